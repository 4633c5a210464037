"""Futures from Cboe, CME and pysystemtrade, and tables by nearby rank."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from backtester.errors import InputError
from backtester.feeds.cells import Cells
from backtester.feeds.fields import PRICES
from backtester.feeds.layouts.base import Layout, headed, symbol_in_name
from backtester.feeds.layouts.columns import column_at, find_columns
from backtester.feeds.layouts.contract_names import contract_month, read_months
from backtester.feeds.layouts.plain import read_fields, read_series, read_time, series_headings
from backtester.feeds.records import Labels, Records, Times
from backtester.feeds.source import Source
from backtester.feeds.tables.numbers import shift_point
from backtester.feeds.tables.sheet import Sheet
from backtester.feeds.tables.times import ABSENT
from backtester.market.specifications import find_specification

_RANKED = re.compile(r"([A-Za-z]+)[-_ ]?(0?[1-9]|[1-9]\d)|(EER_\w+?)_PE([1-4])_\w+")
_VIX_RESCALED = np.datetime64("2007-03-26").astype(np.int64)


def with_ranks(cells: Cells, series: Iterable[Records]) -> Iterator[Records]:
    """Where the source has `expiries`, make series like CL01 into a product and a rank."""
    for records in series:
        found = _RANKED.fullmatch(records.labels["symbol"].at(0))
        if found and cells.is_dated(found[1] or found[3]):
            records.labels["symbol"] = Labels.constant(found[1] or found[3], len(records))
            (prices,) = records.numbers.values()
            ranks = np.full(len(records), float(found[2] or found[4]))
            records.numbers = {"settle": prices, "rank": ranks}
        elif found:
            cells.origin.remark(
                "assumption",
                "series by nearby rank jump at each roll, so they can be read but should not be "
                "traded: set `expiries` to turn them into contracts",
            )
        yield records


def _is_nearby(sheet: Sheet, source: Source) -> bool:
    found = [_RANKED.fullmatch(heading) for heading in series_headings(sheet, source)]
    ranks = {(each[1], int(each[2] or 0)) for each in found if each}
    is_ladder = source.expiries or any((product, 2) in ranks for product, _ in ranks)
    return bool(found and is_ladder) and all(found)


def _cboe_product(sheet: Sheet) -> str:
    return symbol_in_name(sheet, r"CFE_[A-Z]\d\d_([A-Z]+)$") or "VX"


def _read_cboe(cells: Cells) -> list[Records]:
    column = column_at(cells.sheet, "futures")
    columns = find_columns(cells.sheet, cells.source)
    is_vix = _cboe_product(cells.sheet) in ("VX", "VXM")
    if not contract_month(cells.sheet.first_cell(column)):
        records = read_fields(cells, {"expiry": column, **columns})
    else:
        records = read_fields(cells, {"contract_month": column, **columns})
        if is_vix and not (cells.source.expiries or cells.source.expiry_rule):
            records.times["expiry"] = _vix_expiries(cells, records.labels.pop("contract_month"))
    is_old = records.times["time"].present & (records.times["time"].days < _VIX_RESCALED)
    if is_vix and is_old.any():
        cells.origin.remark(
            "assumption",
            "prices before 2007-03-26 are divided by 10, to fit today's multiplier of 1,000",
        )
        for name in set(PRICES) & set(records.numbers):
            prices = records.numbers[name]
            records.numbers[name] = np.where(is_old, shift_point(prices, 1), prices)
    return [records]


def _vix_expiries(cells: Cells, months: Labels) -> Times:
    rule, calendar = find_specification("VX").expiry_rule, cells.calendars["XNYS"]
    assert rule is not None
    # Weekly contracts are labelled with their month too. Cboe's file names then give the day.
    named = re.search(r"\d{4}-\d\d-\d\d", cells.sheet.stem)

    def expiry(month: str) -> int:
        if not month:
            return int(ABSENT)
        if named and named[0].startswith(month) and len(months.names) == 1:
            return int(np.datetime64(named[0]).astype(np.int64))
        return int(np.datetime64(rule.expiry(month, cells.calendars, calendar)).astype(np.int64))

    return Times.of_days(months.lookup(expiry, np.int64))


def _read_cme(cells: Cells) -> list[Records]:
    sheet = cells.sheet
    usual = {"symbol": "productsymbol", "volume": "estvol", "open_interest": "priorint"}
    columns = find_columns(sheet, cells.source, usual)
    columns.pop("contract_month", None)
    records = read_fields(cells, columns)
    year, month = (
        cells.numbers(column_at(sheet, key)) for key in ("contractyear", "contractmonth")
    )
    months, codes = np.unique(np.nan_to_num(year * 100 + month), return_inverse=True)
    labels = Labels(codes, [contract_month(f"{each:.0f}") for each in months])
    cells.refuse(~labels.lookup(bool, bool), None, "has no contract month")
    records.labels["contract_month"] = labels
    if sheet.has("contractday"):
        # Daily and balance-of-month contracts share their product and month.
        days = np.nan_to_num(cells.numbers(column_at(sheet, "contractday"))).clip(0, 31).astype(int)
        products = records.labels["symbol"]
        pairs, codes = np.unique(products.codes * 32 + days, return_inverse=True)
        names = [
            products.names[pair // 32] + f".D{pair % 32:02}" * bool(pair % 32) for pair in pairs
        ]
        records.labels["symbol"] = Labels(codes, names)
    return [records]


def _read_pysystemtrade(cells: Cells) -> Iterator[Records]:
    sheet = cells.sheet
    time = read_time(cells, find_columns(sheet, cells.source))
    earlier: list[tuple[np.ndarray, np.ndarray]] = []
    for key in ("price", "forward", "carry"):
        prices = cells.numbers(column_at(sheet, key))
        labels = read_months(cells, column_at(sheet, f"{key}contract"))
        months = labels.lookup(str, "U7")
        for other_months, other_prices in earlier:  # One contract often fills two roles.
            is_repeat = (months == other_months) & ~np.isnan(other_prices)
            differs = is_repeat & ~np.isnan(prices) & (prices != other_prices)
            reason = (
                f"of {key.upper()} prices that differ from the same contract's in another column"
            )
            cells.origin.tally("duplicate_rows", int(differs.sum()), reason)
            prices = np.where(is_repeat, np.nan, prices)
        earlier.append((months, prices))
        cells.refuse((months == "") & ~np.isnan(prices), None, f"has no {key.upper()}_CONTRACT")
        yield Records(cells.source, {"time": time}, {"contract_month": labels}, {"close": prices})


def _refuse_expiries(cells: Cells) -> list[Records]:
    raise InputError(
        f"{cells.sheet.name} is a table of expiries, not of prices: give it as `expiries` in the "
        "[[data]] table of the prices"
    )


LAYOUTS = (
    Layout("expiries", headed("lasttrade", "firstnotice"), _refuse_expiries),
    Layout(
        "cboe_futures",
        headed("tradedate", "futures", "settle"),
        _read_cboe,
        lambda sheet: {"skip_bad_rows": True},
        symbol=_cboe_product,
        date_order="mdy",
    ),
    Layout("cme", headed("productsymbol", "contractyear", "settle"), _read_cme, date_order="mdy"),
    Layout(
        "pysystemtrade",
        headed("pricecontract", "forwardcontract", "carrycontract"),
        _read_pysystemtrade,
        zone_unknown=True,
    ),
    Layout(
        "nearby", _is_nearby, lambda cells: with_ranks(cells, read_series(cells, field="settle"))
    ),
)
