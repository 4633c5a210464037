"""Which column holds which field."""

import re
from collections.abc import Iterator, Mapping

import pyarrow as pa

from backtester.errors import InputError, suggestion
from backtester.feeds.fields import HEADINGS, heading_key
from backtester.feeds.source import Source
from backtester.feeds.tables.days import looks_like_date
from backtester.feeds.tables.sheet import Sheet

OCC_SYMBOL = re.compile(r"(?:O:|\.)?([A-Z0-9./]{1,6}) *(\d{6})([CP])\d{8}")
_CLOCK = re.compile(r"\d\d?:\d\d.*|\d{1,6}")
_MONTH = re.compile(r"\d{4}-?\d\d(00)?|[A-Za-z]{3,9}[- ]\d{4}")


def find_columns(
    sheet: Sheet, source: Source, usual: Mapping[str, str | int] | None = None
) -> dict[str, int]:
    """The user's `columns` come first, then the layout's `usual` ones, then the known headings."""
    chosen = source.columns or {}
    found = {name: column_at(sheet, place) for name, place in chosen.items() if place != ""}
    for name, place in _candidates(sheet, usual or {}):
        if name not in found and name not in chosen:
            column = column_at(sheet, place)
            if column not in found.values():
                found[name] = column
    if "strike" in found or "option_symbol" in found:
        return found  # An option's other dates must not be taken for its time.
    if "right" in found and sheet.keys[found["right"]] == "type":
        del found["right"]
    if "time" not in found and "time" not in chosen:
        spare = (column for column in range(len(sheet.keys)) if column not in found.values())
        if (dated := next((each for each in spare if holds_dates(sheet, each)), None)) is not None:
            found["time"] = dated
    return found


def _candidates(sheet: Sheet, usual: Mapping[str, str | int]) -> Iterator[tuple[str, str | int]]:
    for name, place in usual.items():
        if place in sheet.keys or (isinstance(place, int) and place <= len(sheet.keys)):
            yield name, place
    for column, key in enumerate(sheet.keys):
        if field := _field_by_content(sheet, column, key):
            yield field, column + 1
    for name, keys in HEADINGS.items():
        yield from ((name, key) for key in keys if key in sheet.keys)


def column_at(sheet: Sheet, place: str | int) -> int:
    """The column with this heading, or at this position counting from 1."""
    if isinstance(place, int):
        if place > len(sheet.header):
            raise InputError(f"{sheet.name} has {len(sheet.header)} columns, so no column {place}")
        return place - 1
    key = heading_key(place)
    matches = [index for index, each in enumerate(sheet.keys) if each == key]
    if len(matches) > 1:
        matches = [index for index in matches if sheet.header[index] == place] or matches
    if len(matches) > 1:
        raise InputError(
            f"{sheet.name} has {len(matches)} columns headed {sheet.header[matches[0]]!r}. Choose "
            f"one by its position, as in columns = {{ close = {matches[0] + 1} }}."
        )
    if not matches:
        hint = suggestion(place, filter(None, sheet.header))
        raise InputError(f"{sheet.name} has no column {place!r}. {hint}")
    return matches[0]


def holds_dates(sheet: Sheet, column: int) -> bool:
    kind = sheet.columns[column].type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return True
    # Eight digits could be a volume, unless they lead the row.
    cell = sheet.first_cell(column)
    return looks_like_date(cell) and (column == 0 or not cell.isdigit())


def _field_by_content(sheet: Sheet, column: int, key: str) -> str | None:
    """The field of a column whose heading alone could mislead."""
    if key in ("time", "timestamp", "zeit", "uhrzeit", "czas", "heure", "hora"):
        if not _CLOCK.fullmatch(sheet.first_cell(column)):
            return "time"
        is_dated = any(holds_dates(sheet, other) for other in range(len(sheet.keys)))
        return "time_of_day" if is_dated else None
    if key in ("symbol", "ticker", "option", "contract", "contractname"):
        return "option_symbol" if OCC_SYMBOL.fullmatch(sheet.first_cell(column)) else None
    if key in HEADINGS["expiry"] and _MONTH.fullmatch(sheet.first_cell(column)):
        return "contract_month"
    return None
