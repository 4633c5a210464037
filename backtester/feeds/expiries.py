"""Contract months and nearby ranks into expiry dates."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from backtester.dates.expiry_rules import ExpiryRule
from backtester.errors import InputError, suggestion
from backtester.feeds.cells import Cells
from backtester.feeds.fields import HEADINGS
from backtester.feeds.files import find_files, read_file
from backtester.feeds.layouts.contract_names import contract_month, read_months
from backtester.feeds.records import Input, Labels, Records, Times
from backtester.feeds.source import Source
from backtester.feeds.tables.sheet import Sheet
from backtester.feeds.tables.times import ABSENT
from backtester.market.catalog import Catalog

_EXPIRY_HEADINGS = ("lasttrade", "lasttradedate", "lasttradingday", *HEADINGS["expiry"])
_PRODUCT_HEADINGS = ("symbol", "tickprefix", "root", "product", "ticker")
_ANY_PRODUCT = ""


@dataclass(frozen=True, order=True)
class _Listing:
    """Days count from 1970."""

    expiry_day: int
    first_notice_day: int
    month: str


class Expiries:
    """What a source's `expiries` or `expiry_rule` says, or else a chain's specification."""

    def __init__(self, source: Source, catalog: Catalog) -> None:
        self._source, self._catalog = source, catalog
        self.path = source.expiries if isinstance(source.expiries, Path) else None
        self.inputs: list[Input] = []

    def join(self, records: Records, origin: Input) -> Records:
        """Add `expiry` and `first_notice` to rows that have only a month or a rank."""
        if "rank" in records.numbers:
            return self._by_rank(records, origin)
        if "contract_month" not in records.labels:
            return records
        symbols, months = records.labels["symbol"], records.labels["contract_month"]
        if "expiry" in records.times:
            blank = len(months.names)
            codes = np.where(records.times["expiry"].present, blank, months.codes)
            months = records.labels["contract_month"] = Labels(codes, [*months.names, ""])
        undated = months.lookup(bool, bool)
        if unknown := [each for each in symbols[undated].used() if not self.covers(each)]:
            self._explain_months(unknown, origin)
            if len(unknown) == len(symbols[undated].used()):
                return records
        elif not undated.any() and not (self._source.expiries or self._source.expiry_rule):
            return records
        pairs = symbols.codes.astype(np.int64) * len(months.names) + months.codes
        _, firsts, place = np.unique(pairs, return_index=True, return_inverse=True)
        listings = [self._by_month(symbols.at(row), months.at(row), origin) for row in firsts]
        del records.labels["contract_month"]
        return _with_listings(records, listings, place)

    def covers(self, symbol: str) -> bool:
        """Whether there is a way to date this product's contracts."""
        return bool(self._source.expiries or self._rule(symbol))

    def _rule(self, symbol: str) -> ExpiryRule | None:
        if self._source.expiries:
            return None
        renamed = self._source.symbol or (self._source.symbols or {}).get(symbol, symbol)
        rules = self._catalog.expiry_rules
        return self._source.expiry_rule or rules.get(symbol) or rules.get(renamed)

    def _by_rule(self, rule: ExpiryRule, symbol: str, month: str) -> _Listing:
        calendars = self._catalog.calendars
        days = self._catalog.calendar(symbol) or calendars[self._source.calendar]
        return _Listing(_day_number(rule.expiry(month, calendars, days)), ABSENT, month)

    def _ranked(self, symbol: str, records: Records, origin: Input) -> list[_Listing]:
        if (rule := self._rule(symbol)) is None:
            return self._listings(symbol, origin)
        if not rule.months:
            raise InputError(f"{origin.name}: ranks need `expiries`, or the `months` of the rule")
        years = records.times["time"].days.astype("datetime64[D]").astype("datetime64[Y]")
        first, last = (int(each.astype(int)) + 1970 for each in (years.min(), years.max()))
        ahead = int(records.numbers["rank"].max()) // len(set(rule.months)) + 3
        months = rule.listed_months(first - 1, last + ahead)
        return [self._by_rule(rule, symbol, month) for month in months]

    def _explain_months(self, symbols: list[str], origin: Input) -> None:
        fix = "set `expiries` or `expiry_rule`, or the instrument's `specification`"
        if declared := [symbol for symbol in symbols if symbol in self._catalog.futures]:
            raise InputError(
                f"{origin.name} names {declared[0]}'s contracts by month, not by expiry: {fix}"
            )
        if symbols:
            message = f"contracts are named by month, and are only series to read until you {fix}"
            origin.remark("assumption", message)

    def _by_month(self, symbol: str, month: str, origin: Input) -> _Listing:
        if not month:
            return _Listing(ABSENT, ABSENT, "")
        if rule := self._rule(symbol):
            return self._by_rule(rule, symbol, month)
        if not self._source.expiries:
            raise InputError(
                f"{origin.name}: {symbol} has no specification to date its contracts, as others "
                "in the file have: choose products with `symbols`"
            )
        found = [each for each in self._listings(symbol, origin) if each.month == month]
        if len(found) != 1:
            fault = "gives different dates for" if found else "lacks"
            raise InputError(f"{origin.name}: `expiries` {fault} the {month} contract of {symbol}")
        return found[0]

    def _by_rank(self, records: Records, origin: Input) -> Records:
        symbol = records.labels["symbol"].at(0)
        ranked = self._ranked(symbol, records, origin)
        listings = list({each.expiry_day: each for each in ranked}.values())
        days = np.array([each.expiry_day for each in listings])
        steps = np.diff(days)
        usual = np.median(steps) if len(steps) else 31
        # Counting across a missing or a doubled contract would put a price on the wrong one.
        doubts = np.cumsum([0, 0, *((steps > 1.6 * usual) | (steps < 0.25 * usual))])
        today = records.times["time"].days
        nearest = np.searchsorted(days, today)
        place = nearest + records.numbers.pop("rank").astype(int) - 1
        sure = (place < len(days)) & (today >= days[0] - 1.2 * usual)
        sure &= doubts[np.minimum(place + 1, len(days))] == doubts[nearest]
        reason = f"of {symbol}, for which `expiries` has a contract missing or doubled"
        origin.tally("skipped_rows", int((~sure).sum()), reason)
        return _with_listings(records[sure], listings, place[sure])

    def _listings(self, symbol: str, origin: Input) -> list[_Listing]:
        originals = [old for old, new in (self._source.symbols or {}).items() if new == symbol]
        for name in (symbol, *originals, _ANY_PRODUCT):
            if name in self._table:
                return self._table[name]
        raise InputError(
            f"{origin.name}: `expiries` has no {symbol!r}. {suggestion(symbol, self._table)} "
            "Choose or rename products with `symbols`."
        )

    @cached_property
    def _table(self) -> dict[str, list[_Listing]]:
        table: defaultdict[str, set[_Listing]] = defaultdict(set)
        if isinstance(self._source.expiries, dict):
            for text, expiry in self._source.expiries.items():
                if not (month := contract_month(text)):
                    raise InputError(f"expiries: {text!r} is not a contract month such as 2024-03")
                table[_ANY_PRODUCT].add(_Listing(_day_number(expiry), ABSENT, month))
        for path in find_files(self.path) if self.path else ():
            origin = Input(
                str(path), Source(path, date_order=self._source.date_order), layout="expiries"
            )
            self.inputs.append(origin)
            for sheet in read_file(path, origin):
                origin.rows += len(sheet)
                cells = Cells(sheet, origin.source, origin, self._catalog.calendars)
                for product, listing in _read_listings(cells):
                    table[product].add(listing)
        return {product: sorted(listings) for product, listings in table.items()}


def _read_listings(cells: Cells) -> list[tuple[str, _Listing]]:
    sheet = cells.sheet
    if (column := _first_of(sheet, _EXPIRY_HEADINGS)) is None or not len(sheet):
        raise InputError(f"{sheet.name} is not a table of expiries: it needs an `expiry` column")
    expiries = cells.times(column)
    cells.refuse(~expiries.present, column, "is not a date")
    notices = np.full(len(sheet), ABSENT)
    if (column := _first_of(sheet, HEADINGS["first_notice"])) is not None:
        given = cells.times(column)
        notices = np.where(given.present, given.days, ABSENT)
    products = Labels.constant(_ANY_PRODUCT, len(sheet))
    if (column := _first_of(sheet, _PRODUCT_HEADINGS)) is not None:
        products = cells.labels(column)
    if sheet.has("year", "month"):
        year, month = (cells.numbers(sheet.keys.index(key)) for key in ("year", "month"))
        months = [contract_month(f"{each:.0f}") for each in year * 100 + month]
    elif (column := _first_of(sheet, ("contractmonth", "month"))) is not None:
        months = read_months(cells, column).lookup(str, object).tolist()
    else:
        months = [""] * len(sheet)
    rows = zip(expiries.days.tolist(), notices.tolist(), months, strict=True)
    return [(products.at(row), _Listing(*terms)) for row, terms in enumerate(rows)]


def _first_of(sheet: Sheet, keys: tuple[str, ...] | list[str]) -> int | None:
    return next((sheet.keys.index(key) for key in keys if key in sheet.keys), None)


def _with_listings(records: Records, listings: list[_Listing], place: np.ndarray) -> Records:
    for name, days in (
        ("expiry", [each.expiry_day for each in listings]),
        ("first_notice", [each.first_notice_day for each in listings]),
    ):
        joined = Times.of_days(np.array(days, dtype=np.int64)[place])
        records.times[name] = records.times.get(name, joined).otherwise(joined)
    return records


def _day_number(day: date) -> int:
    return ((day.date() if isinstance(day, datetime) else day) - date(1970, 1, 1)).days
