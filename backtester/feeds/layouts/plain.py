"""Native data, and the tables that belong to no vendor."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime

import numpy as np
import pyarrow as pa

from backtester.dates import to_instant
from backtester.errors import InputError
from backtester.feeds.cells import Cells
from backtester.feeds.fields import NUMBER_FIELDS, PRICES, TIME_FIELDS
from backtester.feeds.layouts.base import Layout, headed
from backtester.feeds.layouts.columns import OCC_SYMBOL, find_columns, holds_dates
from backtester.feeds.layouts.contract_names import read_months, read_occ_symbols, read_signs
from backtester.feeds.records import Labels, Records, Times
from backtester.feeds.source import Source, with_defaults
from backtester.feeds.tables.days import read_day
from backtester.feeds.tables.numbers import GAPS
from backtester.feeds.tables.sheet import Sheet, shown

_VALUES = (*PRICES, "rate", "dividend", "split")
_TEXT_FIELDS = ("symbol", "root", "unit", "currency", "adjusted")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)")


def by_headings(**usual: str | int) -> Callable[[Cells], list[Records]]:
    """Read a row for each observation, with these fields where the layout usually has them."""
    return lambda cells: [read_fields(cells, find_columns(cells.sheet, cells.source, usual))]


def read_fields(cells: Cells, columns: Mapping[str, int], time: Times | None = None) -> Records:
    sheet = cells.sheet
    if not any(name in columns for name in (*_VALUES, "volume", "open_interest")):
        raise InputError(
            f"{sheet.name} has no column of prices among {shown(', '.join(sheet.header))}. "
            'Name them, as in columns = { time = "Day", close = "Level" }.'
        )
    if "option_symbol" in columns and "expiry" in columns:
        named = OCC_SYMBOL.fullmatch(sheet.first_cell(columns["option_symbol"]))
        if named and (day := read_day(f"20{named[2]}", None)):
            cells.learn_order(columns["expiry"], day)
    records = Records(cells.source, {"time": time or read_time(cells, columns)})
    for name, column in columns.items():
        _read_field(cells, name, column, records)
    if "option_symbol" in columns:
        read_occ_symbols(cells, columns["option_symbol"], records)
    if "close" in columns and sheet.keys[columns["close"]] in ("adjclose", "adjustedclose"):
        records.source = with_defaults(records.source, adjusted=True)
        if sheet.has("close"):  # The others are on the scale of the unadjusted close.
            for name in {"open", "high", "low"} - set(cells.source.columns or ()):
                records.numbers.pop(name, None)
    _note_percent_signs(cells, records, [columns[name] for name in _VALUES if name in columns])
    return records


def _read_field(cells: Cells, name: str, column: int, records: Records) -> None:
    if name in TIME_FIELDS and name != "time":
        records.times[name] = cells.times(column, daily=_is_daily(cells, column))
    elif name in ("dividend", "split"):
        values = _read_splits(cells, column) if name == "split" else cells.numbers(column)
        records.numbers[name] = np.where(values == 0, np.nan, values)
    elif name in NUMBER_FIELDS:
        records.numbers[name] = cells.numbers(column)
    elif name in _TEXT_FIELDS:
        records.labels[name] = cells.labels(column)
    elif name == "right":
        records.numbers["sign"] = read_signs(cells, column)
    elif name == "contract_month":
        records.labels[name] = read_months(cells, column)


def read_time(cells: Cells, columns: Mapping[str, int]) -> Times:
    """Each row's time: from its column, else the `date` key, else the file's name."""
    sheet, moment = cells.sheet, cells.source.date
    if "time" in columns:
        column = columns["time"]
        return cells.times(column, columns.get("time_of_day"), _is_daily(cells, column))
    if isinstance(moment, datetime):
        return Times.of_instants(np.full(len(sheet), to_instant(moment)))
    named = ["-".join(parts) for parts in _DATE_IN_NAME.findall(sheet.stem)]
    texts = [moment.isoformat()] if moment else named
    if len(texts) != 1 or (day := read_day(texts[0], None)) is None:
        raise InputError(
            f"{sheet.name} has no column of dates among {shown(', '.join(sheet.header))}. "
            'Name it, as in columns = { time = "Day" }, or set `date` if it is one day\'s file.'
        )
    if moment is None:
        cells.origin.remark("assumption", f"dated {texts[0]} from its name: set `date` if wrong")
    return Times.of_days(np.full(len(sheet), day))


def read_series(
    cells: Cells, names: Callable[[int], str] | None = None, field: str = "close"
) -> Iterator[Records]:
    """A table with a column for each series. `names` gives a column's symbol."""
    sheet = cells.sheet
    found = find_columns(sheet, cells.source)
    timing = {name: column for name, column in found.items() if name in ("time", "time_of_day")}
    time = read_time(cells, timing)
    columns = series_columns(sheet, cells.source)
    for column in sorted(set(range(len(sheet.header))) - {*columns, *timing.values()}):
        if sheet.header[column]:
            cells.origin.remark(
                "assumption", f"{sheet.column_name(column)} is not read as a series"
            )
    for column in columns:
        records = Records(cells.source, {"time": time}, numbers={field: cells.numbers(column)})
        symbol = names(column) if names else sheet.header[column]
        records.labels["symbol"] = Labels.constant(symbol, len(sheet))
        _note_percent_signs(cells, records, [column])
        yield records


def series_columns(sheet: Sheet, source: Source) -> list[int]:
    """The headed columns that hold numbers, or nothing."""
    found = find_columns(sheet, source)
    timing = (found.get("time"), found.get("time_of_day"))
    return [
        column
        for column, heading in enumerate(sheet.header)
        if column not in timing and heading and not heading.startswith("Unnamed: ")
        if not holds_dates(sheet, column) and _holds_numbers(sheet, column)
    ]


def series_headings(sheet: Sheet, source: Source) -> list[str]:
    """The headings of a table with a column for each series; none for any other table."""
    columns = series_columns(sheet, source) if is_wide(sheet, source) else []
    return [sheet.header[column] for column in columns]


def is_wide(sheet: Sheet, source: Source) -> bool:
    """Whether the headings name series rather than fields."""
    found = find_columns(sheet, source)
    if "symbol" in found or "time" not in found or set(source.columns or ()) & set(_VALUES):
        return False
    # LOW and OPEN are tickers too, so only a field that can mark a position rules it out.
    if any(name in found for name in ("close", "settle", "rate")) or {"bid", "ask"} <= set(found):
        return False
    others = set(series_columns(sheet, source)) - set(found.values())
    return len(others) > (2 if {"dividend", "split"} & set(found) else 0)


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    cells = sheet.columns[column]
    if not pa.types.is_string(cells.type):
        return not pa.types.is_boolean(cells.type) and not pa.types.is_nested(cells.type)
    texts = [text.strip() for text in cells[:200].drop_null().to_pylist()]
    texts = [text for text in texts if text.lower() not in GAPS]
    return not texts or any(re.match(r"\W*(?:[A-Z]{3}|[A-Z]{0,2}\$)?\W*\d", text) for text in texts)


def _is_daily(cells: Cells, column: int) -> bool:
    """A column headed as a date holds days, even if its midnights carry a zone."""
    return cells.sheet.keys[column].endswith("date")


def _note_percent_signs(cells: Cells, records: Records, columns: list[int]) -> None:
    signs = [cells.percent_signs[each] for each in columns if each in cells.percent_signs]
    if signs:
        unit = Labels(np.logical_or.reduce(signs).astype(np.int8), ["", "decimal"])
        records.labels["unit"] = unit.otherwise(records.labels.get("unit", unit))


def _read_splits(cells: Cells, column: int) -> np.ndarray:
    def ratio(text: str) -> float:
        found = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*([1-9]\d*(?:\.\d+)?)", text)
        return float(found[1]) / float(found[2]) if found else np.nan

    labels = cells.labels(column)
    if all(np.isnan(ratio(name)) for name in labels.names):
        return cells.numbers(column)
    ratios = labels.lookup(ratio, np.float64)
    is_gap = labels.lookup(lambda text: text.lower() in {*GAPS, "0", "0.0"}, bool)
    cells.refuse(np.isnan(ratios) & ~is_gap, column, "is not a split such as 4:1")
    return ratios


def _read_headerless(cells: Cells) -> list[Records]:
    sheet = cells.sheet
    if cells.source.columns:
        return by_headings()(cells)
    timing = find_columns(sheet, cells.source)
    if timing.get("time") == 0 and len(sheet.header) > 2 and ":" in sheet.first_cell(1):
        timing["time_of_day"] = 1
    rest = [each for each in range(len(sheet.header)) if each not in timing.values()]
    if not all(_holds_numbers(sheet, column) for column in rest) or "time" not in timing:
        raise InputError(
            f"{sheet.name} has no header that can be found. Name its columns by position, as in "
            "columns = { time = 1, symbol = 2, close = 3 }."
        )
    if len(rest) == 1:
        return [read_fields(cells, {**timing, "close": rest[0]})]
    if len(rest) in (4, 5) and _is_range(cells, rest):
        fields = dict(zip(("open", "high", "low", "close", "volume"), rest, strict=False))
        cells.origin.remark("assumption", f"no header: read as {', '.join(fields)}")
        return [read_fields(cells, timing | fields)]
    cells.origin.remark(
        "assumption",
        "no header: each column is a series of its own until it is named, as in "
        "columns = { time = 1, close = 2, volume = 3 }",
    )
    series = [read_fields(cells, {**timing, "close": column}) for column in rest]
    for column, records in zip(rest, series, strict=True):
        records.labels["symbol"] = Labels.constant(f"{sheet.stem}.{column + 1}", len(sheet))
    return series


def _is_range(cells: Cells, columns: list[int]) -> bool:
    first, high, low, last = (cells.numbers(column) for column in columns[:4])
    outside = (np.maximum(first, last) > high) | (np.minimum(first, last) < low)
    return bool(outside.mean() <= 0.02)


NATIVE = Layout("native", headed("time", "symbol"), by_headings())
HEADERLESS = Layout("headerless", lambda sheet, _: not any(sheet.header), _read_headerless)
SERIES = Layout("series", is_wide, read_series)
TABLE = Layout("table", headed(), by_headings())
