"""Rows that can be read as they stand, but at odds with their instrument's calendar or currency."""

import re
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, Calendar
from backtester.feeds.records import Input, Labels, Records
from backtester.market.catalog import Catalog

_WHOLE_CURRENCIES = {"ZAC": "ZAR", "GBX": "GBP", "ILA": "ILS", "USC": "USD", "USX": "USD"}
_HOURS_BEFORE_OPEN = MICROSECONDS_PER_DAY // 4


def remark_on_early_stamps(
    instants: NDArray[np.int64], calendar: Calendar, has_open: bool, origin: Input
) -> None:
    """A bar stamped at its start shows its close too early, and nothing else would say so."""
    if not len(instants) or (calendar.name is None and not has_open):
        return
    first = int(instants.min())
    if first % MICROSECONDS_PER_DAY == 0 and not (instants % MICROSECONDS_PER_DAY).any():
        if first != instants.max():
            origin.remark(
                "assumption",
                "every time is midnight UTC, and is read as the moment of the price. If the rows "
                "are whole days, drop the zone or head the column Date, or each is seen too early",
            )
    elif has_open and calendar.name and _starts_at_open(instants, first, calendar):
        origin.remark(
            "assumption",
            f"a day's first bar is stamped as {calendar.name} opens, so its close is seen before "
            'it happened. If times mark the start of each bar, set stamped_at = "open"',
        )


def _starts_at_open(instants: NDArray[np.int64], first: int, calendar: Calendar) -> bool:
    # The first day may be a part of one, so the next few are tried too.
    for day in (calendar.day_of(first) + timedelta(days) for days in range(4)):
        opening = calendar.open(day)
        if (instants == opening).any() and opening != calendar.close(day - timedelta(1)):
            return not ((instants < opening) & (instants >= opening - _HOURS_BEFORE_OPEN)).any()
    return False


def remark_on_currencies(records: Records, catalog: Catalog, origin: Input) -> None:
    """Prices are never converted, so a file that names another currency is misread."""
    unit = records.source.unit or ""
    if "currency" not in records.labels and not _currency(unit):
        return
    named = Labels.constant(unit, len(records))
    named = records.labels.get("currency", named).otherwise(named).renamed(_currency)
    for written in filter(None, named.used()):
        for symbol in records.labels["symbol"][named.lookup(written.__eq__, bool)].used():
            instrument = catalog.contracts.get(symbol) or catalog.futures.get(symbol)
            if instrument and instrument.currency not in (None, written):
                origin.remark(
                    "assumption",
                    f"{symbol} is priced in {written}, but its instrument is in "
                    f"{instrument.currency} and nothing is converted: set its `currency`",
                )


def _currency(text: str) -> str:
    code = text.upper() if re.fullmatch(r"[A-Z]{2}[A-Za-z]", text) else ""
    return _WHOLE_CURRENCIES.get(code, code)
