"""The fraction of a year between two dates, as each market counts it."""

from calendar import isleap
from datetime import date, timedelta
from typing import Literal, get_args

from backtester.errors import InputError, suggestion

DayCount = Literal["act/360", "act/365", "act/act", "act/act-icma", "30/360", "30u/360", "30e/360"]

_ACT_365_CURRENCIES = frozenset(
    ["AUD", "CAD", "GBP", "HKD", "ILS", "INR", "KRW", "MYR", "NZD", "PLN", "SGD", "THB", "ZAR"]
)


def money_market_day_count(currency: str) -> DayCount:
    """The day count on which a currency's deposits are quoted."""
    return "act/365" if currency in _ACT_365_CURRENCIES else "act/360"


def year_fraction(start: date, end: date, day_count: DayCount) -> float:
    """Years from `start` to `end`, negative when `end` is earlier.

    "act/act" is ISDA's, which splits at each new year. "30/360" is the bond basis, "30u/360" adds
    the US rule for the end of February, and "30e/360" is the Eurobond basis. "act/act-icma" counts
    in coupon periods, so only a schedule can apply it.
    """
    if day_count == "act/360":
        return (end - start).days / 360
    if day_count == "act/365":
        return (end - start).days / 365
    if day_count == "act/act":
        return end.year - start.year + _part_of_year(end) - _part_of_year(start)
    if day_count in ("30/360", "30u/360", "30e/360"):
        first, last = _days_of_thirty(start, end, day_count)
        months = 12 * (end.year - start.year) + end.month - start.month
        return (30 * months + last - first) / 360
    if day_count == "act/act-icma":
        raise InputError("act/act-icma counts in coupon periods, and these dates have none")
    raise InputError(
        f"unknown day count {day_count!r}. {suggestion(day_count, get_args(DayCount))}"
    )


def _part_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (366 if isleap(day.year) else 365)


def _ends_february(day: date) -> bool:
    return day.month == 2 and (day + timedelta(days=1)).month == 3


def _days_of_thirty(start: date, end: date, day_count: DayCount) -> tuple[int, int]:
    first, last = min(start.day, 30), end.day
    if day_count == "30u/360" and _ends_february(start):
        first, last = 30, 30 if _ends_february(end) else last
    if last == 31 and (first == 30 or day_count == "30e/360"):
        last = 30
    return first, last
