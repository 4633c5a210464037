"""What a table says of its own zone and units, which a plain reading would pass over."""

import re

import pyarrow.compute as pc

from backtester.errors import InputError
from backtester.feeds.fields import HEADINGS
from backtester.feeds.source import Source
from backtester.feeds.tables.numbers import flags, without_gaps
from backtester.feeds.tables.sheet import Column, Sheet, shown

_ZONE = re.compile(
    r"(?i)(?<![a-z])(?:[ECP]T|[ECMP][SD]T|[CEW]ES?T|[BIJK]ST|HKT|SGT|SAST|AE[SD]T|NY|new.york"
    r"|eastern|central|pacific|chicago|london|(?:america|europe|asia|africa|australia)/\w+"
    r"|(?:UTC|GMT) ?[-+]0?[1-9])(?![a-z])"
)
_UTC = re.compile(r"(?i)|z|(?:etc/)?(?:utc|gmt)|\+?0[0:]*")
_COUNTS = (*HEADINGS["volume"], *HEADINGS["open_interest"])


def refuse_named_zone(sheet: Sheet, columns: list[int]) -> None:
    """For times with no zone of their own, which are about to be read as UTC."""
    named = [sheet.header[column] for column in columns if _ZONE.search(sheet.header[column])]
    zones = (sheet.first_cell(at) for at, key in enumerate(sheet.keys) if key in ("timezone", "tz"))
    if named := named or [zone for zone in zones if not _UTC.fullmatch(zone)]:
        raise InputError(
            f"{sheet.name}: {shown(named[0])} says that the times are not UTC. Name their zone, as "
            'in time_zone = "America/New_York".'
        )


def refuse_other_units(sheet: Sheet, column: int, cells: Column, source: Source) -> None:
    """Cents, and 32nds that look like Swiss thousands, would be read 100 or 1,000 times too big."""
    if not source.unit and (cents := flags(pc.match_substring(cells, "¢"))).any():
        row = int(cents.argmax())
        raise InputError(
            f"{sheet.place(row, column)}: {shown(cells[row])} is in cents. If all prices are, "
            'set unit = "cents".'
        )
    if source.decimal or sheet.keys[column] in _COUNTS:
        return
    matches = pc.match_substring_regex(
        without_gaps(cells), r"^\d{2,3}['\x{2019}](?:[0-2]\d|3[01])\d$"
    )
    if pc.all(matches).as_py():
        row = int(flags(matches).argmax())
        raise InputError(
            f"{sheet.place(row, column)}: {shown(cells[row])} could be in 32nds, which are not "
            'read: save them as decimals. If the mark separates thousands, set decimal = ".".'
        )
