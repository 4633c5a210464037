"""Price histories from Yahoo, Stooq, Investing.com, Nasdaq.com, MetaTrader, HistData and Cboe."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from backtester.feeds.cells import Cells
from backtester.feeds.layouts.base import Layout, headed, symbol_in_name
from backtester.feeds.layouts.columns import find_columns, holds_dates
from backtester.feeds.layouts.plain import by_headings, read_fields, read_time
from backtester.feeds.records import Labels, Records
from backtester.feeds.source import Source
from backtester.feeds.tables.sheet import Sheet

_STOOQ_NAME = r"(?:^|_)\^?([a-z0-9.]+?)(?:_[a-z]{2})?_[dwm]$"
_BAR = ("open", "high", "low", "close")


def _read_yfinance(cells: Cells) -> Iterator[Records]:
    sheet = cells.sheet
    if (tickers := sheet.title("ticker")) is None:
        yield from by_headings()(cells)
        return
    dates = next((i for i in range(len(tickers)) if holds_dates(sheet, i)), 0)
    time = cells.times(dates, daily=True)
    owners = (owner for owner, key in zip(tickers, sheet.keys, strict=True) if key == "close")
    for ticker in dict.fromkeys(owners):
        # The sheet as it would be with this ticker alone.
        header = [
            h if owner == ticker else "" for h, owner in zip(sheet.header, tickers, strict=True)
        ]
        header[dates] = "time"
        columns = find_columns(dataclasses.replace(sheet, header=header), cells.source)
        records = read_fields(cells, columns, time)
        records.labels["symbol"] = Labels.constant(ticker, len(sheet))
        yield records


def _yahoo_keys(sheet: Sheet) -> dict[str, Any]:
    # Close is always scaled for splits. With no Adj Close beside it, it is net of dividends too.
    return {"adjusted": "splits" if sheet.has("close", "adjclose") else True, "stamped_at": "open"}


def _is_yahoo(sheet: Sheet, source: Source) -> bool:
    # Other vendors write adjClose beside a close that is not scaled for splits.
    return sheet.has(*_BAR, "adjclose") and "adjClose" not in sheet.header


def _is_stooq(sheet: Sheet, source: Source) -> bool:
    is_named = sheet.has("date", *_BAR) and bool(re.search(_STOOQ_NAME, sheet.stem))
    return is_named or sheet.has("data", "zamkniecie") or sheet.has("ticker", "per", "openint")


def _is_metatrader(sheet: Sheet, source: Source) -> bool:
    if sheet.has("tickvol"):
        return True
    is_bare = not any(sheet.header) and len(sheet.header) in (6, 7)
    if not is_bare and not sheet.has("date", "time", *_BAR):
        return False
    date = sheet.first_cell(0 if is_bare else sheet.keys.index("date"))
    return bool(re.fullmatch(r"\d{4}\.\d\d\.\d\d( .*)?", date))


def _read_metatrader(cells: Cells) -> list[Records]:
    if any(cells.sheet.header):
        return by_headings(volume="tickvol")(cells)
    timing = ("time", "time_of_day") if ":" in cells.sheet.first_cell(1) else ("time",)
    return _by_position(cells, *timing, *_BAR, "volume")


def _is_histdata(sheet: Sheet, source: Source) -> bool:
    if any(sheet.header):
        return False
    is_stamped = re.fullmatch(r"\d{8} \d{6}(\d{3})?", sheet.first_cell(0))
    return sheet.stem.startswith("DAT_MT_") or (bool(is_stamped) and len(sheet.header) in (4, 6))


def _histdata_keys(sheet: Sheet) -> dict[str, Any]:
    # HistData keeps New York's winter time all year.
    keys = {"time_zone": "Etc/GMT+5"}
    return keys if len(sheet.header) == 4 else {**keys, "stamped_at": "open", "bar_seconds": 60}


def _read_histdata(cells: Cells) -> list[Records]:
    # Its volume is always 0, which would stop any fill that is capped by volume.
    if len(cells.sheet.header) == 4:
        return _by_position(cells, "time", "bid", "ask")
    timing = ("time", "time_of_day") if len(cells.sheet.header) == 7 else ("time",)
    return _by_position(cells, *timing, *_BAR)


def _currency_pair(sheet: Sheet) -> str | None:
    return symbol_in_name(sheet, r"(?<![A-Z])([A-Z]{6})(?![A-Z])")


def _by_position(cells: Cells, *fields: str) -> list[Records]:
    return by_headings(**{name: place for place, name in enumerate(fields, 1)})(cells)


def _is_cboe_index(sheet: Sheet, source: Source) -> bool:
    is_plain = sheet.keys == ["date", *_BAR]
    return sheet.has("vixclose") or (is_plain and bool(re.search(r"_History$", sheet.stem)))


def _read_pysystemtrade_series(cells: Cells) -> list[Records]:
    columns = find_columns(cells.sheet, cells.source)
    time = read_time(cells, columns)
    # Among its timed rows, one at midnight that has its day to itself is that day's close.
    _, day, rows = np.unique(time.days, return_inverse=True, return_counts=True)
    is_day = time.bare | ((time.values == time.of_days(time.days).values) & (rows[day] == 1))
    return [read_fields(cells, columns, dataclasses.replace(time, bare=is_day))]


LAYOUTS = (
    Layout(
        "yfinance",
        lambda sheet, _: (
            (sheet.title("ticker") and sheet.has("close"))
            or sheet.has("close", "dividends", "stocksplits")
        ),
        _read_yfinance,
        _yahoo_keys,
    ),
    Layout("yahoo", _is_yahoo, by_headings(), _yahoo_keys),
    Layout(
        "stooq",
        _is_stooq,
        by_headings(),
        lambda sheet: {"adjusted": True},
        symbol=lambda sheet: symbol_in_name(sheet, _STOOQ_NAME),
    ),
    Layout("investing", headed("date", "price", "open", "high", "low", "change"), by_headings()),
    Layout(
        "nasdaq",
        headed("date", "closelast"),
        by_headings(),
        lambda sheet: {"adjusted": "splits"},
        date_order="mdy",
    ),
    Layout("histdata", _is_histdata, _read_histdata, _histdata_keys, symbol=_currency_pair),
    Layout(
        "metatrader",
        _is_metatrader,
        _read_metatrader,
        lambda sheet: {"stamped_at": "open"},
        symbol=_currency_pair,
        zone_unknown=True,
    ),
    Layout(
        "cboe_index",
        _is_cboe_index,
        by_headings(**{name: f"vix{name}" for name in _BAR}),
        symbol=lambda sheet: symbol_in_name(sheet, r"([A-Za-z0-9]+)_History$") or "VIX",
        date_order="mdy",
    ),
    Layout(
        "pysystemtrade_series",
        lambda sheet, _: sheet.header[0] == "DATETIME" and sheet.keys[1:] == ["price"],
        _read_pysystemtrade_series,
        zone_unknown=True,
    ),
)
