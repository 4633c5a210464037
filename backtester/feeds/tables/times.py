"""Cells into times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY
from backtester.feeds.source import DateOrder
from backtester.feeds.tables.days import read_day
from backtester.feeds.tables.numbers import flags, without_gaps
from backtester.feeds.tables.sheet import Column, distinct_cells

ABSENT = np.iinfo(np.int64).min
"""What stands for no time or no day."""

_HOUR = MICROSECONDS_PER_DAY // 24
_EARLIEST, _LATEST = (np.datetime64(year, "us").astype(np.int64) for year in ("1700", "2251"))
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CDT": -5, "CET": 1, "CEST": 2}
_STAMP = (
    r"^(?P<day>.*?)(?:(?:,?\s+(?:at\s+|@\s*)?|[T_])(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"(?:\s*[AaPp]\.?[Mm]\.?)?|\d{6}(?:\d{3})?)"
    rf"\s*(?P<zone>(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|{'|'.join(_ZONE_HOURS)}|))?$"
)
_CLOCK = re.compile(r"(\d\d?):?(\d\d)(?::?(\d\d)[.,]?(\d*))?\s*(?:([ap])\.?m\.?)?", re.I | re.A)
_SPREADSHEET_EPOCH_DAYS = 25_569


@dataclass(frozen=True)
class Stamps:
    """Times as written: the `wall` clock and its `offset` from UTC, in microseconds.

    Either is ABSENT where the cell has none. `timed` cells have a time of day.
    """

    wall: NDArray[np.int64]
    offset: NDArray[np.int64] | None
    timed: NDArray[np.bool_]
    unreadable: NDArray[np.bool_] | None = None

    def all_midnight(self) -> bool:
        def at_midnight(wall: NDArray[np.int64]) -> bool:
            return bool(((wall % MICROSECONDS_PER_DAY == 0) | (wall == ABSENT)).all())

        return at_midnight(self.wall[:64]) and at_midnight(self.wall)


def read_stamps(column: Column, find_order: Callable[[list[str]], DateOrder | None]) -> Stamps:
    """`find_order` is given the column's distinct dates, and says how to read 01/02/2024."""
    if pa.types.is_temporal(column.type) and not pa.types.is_time(column.type):
        stamps = _typed(column)
    else:
        stamps = _iso(column) or _spelt(column.cast(pa.string()), find_order)
    if len(stamps.wall) and not _EARLIEST <= stamps.wall.min() <= stamps.wall.max() < _LATEST:
        wild = (stamps.wall != ABSENT) & ((stamps.wall < _EARLIEST) | (stamps.wall >= _LATEST))
        unreadable = wild if stamps.unreadable is None else wild | stamps.unreadable
        return replace(stamps, wall=np.where(wild, ABSENT, stamps.wall), unreadable=unreadable)
    return stamps


def read_clocks(column: Column) -> NDArray[np.int64]:
    """Microseconds since midnight, or ABSENT where the cell is not a time of day."""
    text = without_gaps(column.cast(pa.string()))
    if not pa.types.is_string(column.type):  # 093000 has lost its zero.
        longest = pc.max(pc.utf8_length(text)).as_py() or 0
        text = pc.utf8_lpad(text, 6 if longest > 4 else 4, "0")
    return _each_distinct(text, lambda texts: map(_read_clock, texts))


def distinct_days(column: Column) -> list[str]:
    """The distinct dates of a text column, without their times of day."""
    days = without_gaps(column.unique())
    if not _is_dates_only(days):
        days = pc.extract_regex(days, _STAMP).flatten()[0]
    return list(days.drop_null().unique().to_pylist())


def _is_dates_only(text: Column) -> bool:
    return (pc.max(pc.binary_length(text)).as_py() or 0) <= len("2024-03-15")


def _microseconds(column: Column) -> NDArray[np.int64]:
    if pa.types.is_timestamp(column.type) and column.type.unit == "ns":
        whole = column.cast(pa.int64()).fill_null(ABSENT).to_numpy()
        return np.where(whole == ABSENT, ABSENT, -(-whole // 1000))  # Up, never into the past.
    column = column.cast(pa.timestamp("us", getattr(column.type, "tz", None)), safe=False)
    return np.asarray(column.cast(pa.int64()).fill_null(ABSENT).to_numpy())


def _typed(column: Column) -> Stamps:
    wall = _microseconds(column)
    timed = np.full(len(wall), pa.types.is_timestamp(column.type))
    zone = getattr(column.type, "tz", None)
    if zone is None:
        return Stamps(wall, None, timed)
    local = wall if zone == "UTC" else _microseconds(pc.local_timestamp(column))
    return Stamps(local, local - wall, timed)


def _iso(column: Column) -> Stamps | None:
    """The quick way, for a column written in one ISO form throughout."""
    if not pa.types.is_string(column.type) or not len(column):
        return None
    first = column[0].as_py() or ""
    try:
        if first[4:5] != "-":  # A cast that fails is slow.
            return None
        if len(first) == 10:
            return _typed(column.cast(pa.date32()))
        if first.endswith("Z") and pc.all(pc.ends_with(column, "Z")).as_py():
            return _typed(column.cast(pa.timestamp("us", "UTC")))
        is_zoneless = not re.search("[-+Z]", first[10:])
        if is_zoneless and (pc.min(pc.binary_length(column)).as_py() or 0) >= 16:
            return _typed(column.cast(pa.timestamp("us")))
    except pa.ArrowInvalid:
        pass
    return None


def _spelt(text: Column, find_order: Callable[[list[str]], DateOrder | None]) -> Stamps:
    cells, place = distinct_cells(text)
    distinct = without_gaps(cells)
    stamps = _counted(distinct) or _written(distinct, find_order)
    unreadable = flags(distinct.is_valid()) & (stamps.wall == ABSENT)
    offset = None if stamps.offset is None else stamps.offset[place]
    return Stamps(stamps.wall[place], offset, stamps.timed[place], unreadable[place])


def _written(text: Column, find_order: Callable[[list[str]], DateOrder | None]) -> Stamps:
    def read_days(texts: list[str]) -> list[int | None]:
        order = find_order(texts)
        return [read_day(each, order) for each in texts]

    if _is_dates_only(text):
        midnights = _each_distinct(text, read_days)
        wall = np.where(midnights == ABSENT, ABSENT, midnights * MICROSECONDS_PER_DAY)
        return Stamps(wall, None, np.zeros(len(text), dtype=bool))
    text = pc.replace_substring_regex(text, r"^((?:19|20)\d{6})(\d{6})$", r"\1 \2")
    text = pc.replace_substring_regex(text, r"^((?:19|20)\d{6}) ?(\d\d)(\d\d)$", r"\1 \2:\3")
    text = pc.replace_substring_regex(text, "[\u00a0\u202f]", " ")
    day, clock, zone = pc.extract_regex(text, _STAMP).flatten()
    days = _each_distinct(day, read_days)
    timed = flags(pc.not_equal(clock, ""))
    clocks = np.where(timed, _each_distinct(clock, lambda texts: map(_read_clock, texts)), 0)
    offset = _each_distinct(zone, lambda texts: map(_read_offset, texts))
    wall = np.where(
        (days == ABSENT) | (clocks == ABSENT), ABSENT, days * MICROSECONDS_PER_DAY + clocks
    )
    return Stamps(wall, offset if (offset != ABSENT).any() else None, timed)


def _counted(text: Column) -> Stamps | None:
    """Unix times, and a spreadsheet's day numbers. Their sizes tell them apart."""
    try:
        text.drop_null()[:1].cast(pa.float64())
        counts = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    known = np.isfinite(counts)
    is_date = pc.match_substring_regex(text, r"^(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?$")
    if not known.any() or pc.all(is_date).as_py():
        return None
    least, most, counts = counts[known].min(), counts[known].max(), np.where(known, counts, 0)
    if least >= 10_000 and most < 80_000:
        seconds = np.rint((counts - _SPREADSHEET_EPOCH_DAYS) * 86_400).astype(np.int64)
        return Stamps(np.where(known, seconds * 10**6, ABSENT), None, known)
    for per_second in (1, 1e3, 1e6, 1e9):
        if least >= 1e8 * per_second and most < 5e9 * per_second:
            wall = np.rint(counts * (1e6 / per_second)).astype(np.int64)
            return Stamps(np.where(known, wall, ABSENT), np.zeros_like(wall), known)
    return None


def _each_distinct(text: Column, read: Callable[[list[str]], Any]) -> NDArray[np.int64]:
    encoded = text.dictionary_encode()
    values: Sequence[int | None] = [*read(encoded.dictionary.to_pylist()), None]
    table = np.array([ABSENT if value is None else value for value in values], dtype=np.int64)
    return np.asarray(table[encoded.indices.fill_null(-1).to_numpy()])


def _read_clock(text: str) -> int | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = int(found[1]), int(found[2]), int(found[3] or 0)
    if found[5]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found[5].lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or seconds > 86_400:
        return None
    return seconds * 10**6 - (-int((found[4] or "").ljust(9, "0")[:9]) // 1000)


def _read_offset(text: str) -> int | None:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", text):
        return int(f"{found[1]}1") * (int(found[2]) * _HOUR + int(found[3] or 0) * _HOUR // 60)
    return _ZONE_HOURS[text] * _HOUR if text else None
