"""The terms that a contract's name holds."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtester.feeds.cells import Cells
from backtester.feeds.layouts.columns import OCC_SYMBOL
from backtester.feeds.records import Labels, Records, Times
from backtester.feeds.tables.days import month_number, read_day
from backtester.feeds.tables.numbers import GAPS
from backtester.feeds.tables.sheet import Column
from backtester.feeds.tables.times import ABSENT

MONTH_LETTERS = "FGHJKMNQUVXZ"
_SIGNS = {"c": 1, "call": 1, "calls": 1, "ce": 1, "1": 1, "+1": 1}
_SIGNS |= {"p": -1, "put": -1, "puts": -1, "pe": -1, "-1": -1}


def read_signs(cells: Cells, column: int) -> NDArray[np.float64]:
    """+1 for a call and -1 for a put."""
    labels = cells.labels(column)
    signs = labels.lookup(lambda text: _SIGNS.get(text.lower(), np.nan), np.float64)
    is_gap = labels.lookup(lambda text: text.lower() in GAPS, bool)
    cells.refuse(np.isnan(signs) & ~is_gap, column, "is neither a call nor a put")
    return signs


def read_months(cells: Cells, column: int) -> Labels:
    """Contract months, as 2024-03."""
    labels = cells.labels(column)
    is_bad = labels.lookup(lambda text: not contract_month(text) and text.lower() not in GAPS, bool)
    cells.refuse(is_bad, column, "is not a contract month such as 2024-03")
    return labels.renamed(contract_month)


def contract_month(text: str) -> str:
    """2024-03 from 202403, 20240300, Mar 2024, H (Mar 24) or H24; otherwise blank."""
    month: int | None
    if found := re.fullmatch(r"(\d{4})-?(\d\d)(?:00)?(?:\.0)?", text):
        year, month = found[1], int(found[2])
    elif found := re.fullmatch(r"(?:\w+ \()?([A-Za-z]{3,9})[- ]?(\d\d|\d{4})\)?", text):
        year, month = found[2], month_number(found[1])
    elif found := re.fullmatch(rf"([{MONTH_LETTERS}])(\d\d|\d{{4}})", text):
        year, month = found[2], MONTH_LETTERS.index(found[1]) + 1
    else:
        return ""
    day = read_day(f"{year}-{month}-1", "ymd")
    return "" if day is None else str(np.datetime64(day, "D").astype("datetime64[M]"))


def split_contract(name: str) -> tuple[str, str]:
    """The product and month of a name like CLF2021 or es_201312. The month is blank if none."""
    for pattern in (r"(.+?)[-_ ]?(\d{6}(?:00)?|\d{4}-\d\d)", rf"(.+?)[-_ ]?([{MONTH_LETTERS}]\d+)"):
        if (found := re.fullmatch(pattern, name)) and (month := contract_month(found[2])):
            return found[1], month
    return name, ""


def read_occ_symbols(cells: Cells, column: int, records: Records, symbols: Column = None) -> None:
    """Take root, expiry, right and strike from symbols like SPXW190426C00800000.

    The symbol's expiry is the one used, since vendors' own columns often give the Saturday after.
    `symbols` stands in for the column's text where a layout has had to respell it.
    """
    symbols = cells.text(column) if symbols is None else symbols
    symbols = pc.ascii_trim_whitespace(symbols.fill_null(""))
    heads = pc.binary_slice(symbols.view(pa.binary()), 0, -8).dictionary_encode()
    tails = pc.binary_slice(symbols.view(pa.binary()), -8).view(pa.string())
    names = [head.decode(errors="replace") for head in heads.dictionary.to_pylist()]
    terms = [OCC_SYMBOL.fullmatch(name + "0" * 8) for name in names]
    days = [read_day(f"20{each[2]}", None) if each else None for each in terms]
    codes = heads.indices.to_numpy()
    expiry = np.array([ABSENT if day is None else day for day in days])[codes]
    is_whole = pc.ascii_is_decimal(tails)
    is_bad = (expiry == ABSENT) | ~is_whole.to_numpy(zero_copy_only=False)
    if is_bad.any() and {"strike", "sign"} <= set(records.numbers) and "expiry" in records.times:
        if is_bad.all():
            return  # The vendor's own code for the contract, beside columns that say it all.
        is_bad &= pc.binary_length(symbols).to_numpy() > 0
    cells.refuse(is_bad, column, "is not an OCC symbol such as SPXW190426C02900000")
    strikes = pc.if_else(is_whole, tails, pa.scalar(None, pa.string())).cast(pa.float64())
    signs = np.array([_SIGNS[each[3].lower()] if each else np.nan for each in terms], dtype=float)
    for name, values in (("strike", strikes.to_numpy(False) / 1000), ("sign", signs[codes])):
        stated = records.numbers.get(name, values)
        cells.refuse(np.abs(stated - values) > 0.005, column, "disagrees with the row's terms")
        records.numbers[name] = np.where(np.isnan(stated), values, stated)
    named = Times.of_days(expiry)
    if (given := records.times.get("expiry")) is not None:
        is_timed = given.present & ~given.bare
        named = Times.of_days(np.where(is_timed, ABSENT, expiry)).otherwise(given)
    records.times["expiry"] = named
    distinct, places = np.unique([each[1] if each else "" for each in terms], return_inverse=True)
    roots = Labels(places[codes], distinct.tolist())
    records.labels.setdefault("root", roots)
    records.labels.setdefault("symbol", roots)
