"""Option chains: Cboe's quote tables and DataShop files, and any table with OCC symbols."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from backtester.errors import InputError
from backtester.feeds.cells import Cells
from backtester.feeds.layouts.base import Layout, headed
from backtester.feeds.layouts.columns import column_at, find_columns
from backtester.feeds.layouts.contract_names import read_occ_symbols
from backtester.feeds.layouts.plain import by_headings, read_fields, read_time
from backtester.feeds.records import Labels, Records, Times
from backtester.feeds.source import Source
from backtester.feeds.tables.sheet import Sheet

_NEW_YORK = {"time_zone": "America/New_York"}
_OLD_NAME = re.compile(r".*\(([A-Z]+\d??)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)")
_QUOTED_AT = re.compile(r"([A-Za-z]{3,9} \d\d?,* \d{4}) (?:@|at) (\d\d?:\d\d(?: [AP]M)?) E[SD]?T")
_SIDE = {
    "close": "lastsale",
    "bid": "bid",
    "ask": "ask",
    "volume": "vol",
    "open_interest": "openint",
}


def _read_quote_table(cells: Cells) -> Iterator[Records]:
    sheet = cells.sheet
    time, (symbol, level) = _quote_time(cells), _underlying(cells)
    for side in ("calls", "puts"):
        start = column_at(sheet, side)
        records = Records(cells.source, {"time": time})
        for name, key in _SIDE.items():
            places = [i for i, each in enumerate(sheet.keys) if i > start and each.startswith(key)]
            if places:
                records.numbers[name] = cells.numbers(places[0])
        names = [_occ_symbol(name or "") for name in cells.text(start).to_pylist()]
        read_occ_symbols(cells, start, records, pa.array(names))
        if symbol:
            records.labels["symbol"] = Labels.constant(symbol, len(sheet))
        records.numbers["underlying_price"] = np.full(len(sheet), level)
        yield records


def _occ_symbol(name: str) -> str:
    """Cboe's older names have a letter for the month: A to L for calls, and M to X for puts."""
    if not (found := _OLD_NAME.fullmatch(name)):
        return name
    root, year, day, letter, strike = found.groups()
    is_put, month = divmod(ord(letter) - ord("A"), 12)
    return f"{root}{year}{month + 1:02}{day}{'CP'[is_put]}{float(strike) * 1000:08.0f}"


def _quote_time(cells: Cells) -> Times:
    sheet = cells.sheet
    found = _QUOTED_AT.search(" ".join(cell for row in sheet.titles for cell in row))
    if cells.source.date or not found:
        return read_time(cells, {})
    return _title_cells(cells, f"{found[1]} {found[2]}").times(0)[np.zeros(len(sheet), dtype=int)]


def _underlying(cells: Cells) -> tuple[str | None, float]:
    for row in cells.sheet.titles:
        symbol = re.match(r"\^?([A-Z.]+) ?\(", row[0])
        if len(row) > 1 and (level := re.fullmatch(r"(?:Last: *)?([\d.,]+)", row[1])):
            return symbol[1] if symbol else None, float(_title_cells(cells, level[1]).numbers(0)[0])
    return None, np.nan


def _title_cells(cells: Cells, text: str) -> Cells:
    sheet = dataclasses.replace(
        cells.sheet, header=["title"], columns=[pa.array([text])], lines=range(1, 2)
    )
    return Cells(sheet, cells.source, cells.origin, cells.calendars)


def _read_datashop(cells: Cells) -> list[Records]:
    sheet = cells.sheet
    columns = find_columns(sheet, cells.source, {"bid": "bideod", "ask": "askeod"})
    records = read_fields(cells, columns)
    if "symbol" in records.labels:
        records.labels["symbol"] = records.labels["symbol"].renamed(lambda name: name.lstrip("^"))
    # The underlying is taken from the same snapshot as the quotes.
    sides = [f"underlying{sheet.keys[columns[side]]}" for side in ("bid", "ask") if side in columns]
    is_chosen = "underlying_price" in (cells.source.columns or ())
    if len(sides) == 2 and sheet.has(*sides) and not is_chosen:
        bid, ask = (cells.numbers(column_at(sheet, side)) for side in sides)
        records.numbers["underlying_price"] = np.where(
            (bid > 0) & (ask > 0), (bid + ask) / 2, np.nan
        )
    return [records]


def _is_chain(sheet: Sheet, source: Source) -> bool:
    if sheet.has("time", "symbol", "strike"):
        return False
    try:
        return bool({"strike", "option_symbol"} & set(find_columns(sheet, source)))
    except InputError:
        return False  # Repeated headings, which another layout may expect.


LAYOUTS = (
    Layout(
        "cboe_quotes", headed("calls", "puts", "bid", "ask"), _read_quote_table, lambda _: _NEW_YORK
    ),
    Layout(
        "cboe_datashop",
        headed("underlyingsymbol", "root", "expiration", "optiontype"),
        _read_datashop,
        lambda _: _NEW_YORK,
    ),
    Layout("option_chain", _is_chain, by_headings()),
)
