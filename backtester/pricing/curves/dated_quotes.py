"""Quotes by tenor, as they stand on one day under an index's conventions."""

from collections.abc import Mapping
from datetime import date, timedelta
from math import lcm
from typing import Any

from backtester.dates.business_days import add_months, business_days, parse_tenor
from backtester.dates.day_counts import year_fraction
from backtester.dates.schedules import Period, schedule
from backtester.instruments.rates.indices import RateIndex
from backtester.instruments.rates.payments import Reset
from backtester.pricing.curves.quotes import (
    Quote,
    discount_quote,
    forward_quote,
    futures_convexity,
    par_quote,
    swap_quote,
)


class IndexQuotes:
    """Deposits, FRAs, futures and swaps on an index, dealt `today`."""

    def __init__(self, index: RateIndex, today: date) -> None:
        self._index, self._today = index, today.toordinal()
        self._calendar = business_days(index.payment_calendar)
        self._spot = index.spot_date(today)

    def deposit(self, name: str, rate: float, tenor: str) -> Quote:
        """One of "ON" starts today, and any other at spot."""
        today = self._calendar.adjust(date.fromordinal(self._today), "following")
        start = today if tenor == "ON" else self._spot
        return self._forward(name, rate, start, self._index.end_date(start, tenor))

    def fra(self, name: str, rate: float, start_months: int, end_months: int) -> Quote:
        start = self._index.end_date(self._spot, f"{start_months}M")
        end = self._index.end_date(start, f"{end_months - start_months}M")
        return self._forward(name, rate, start, end)

    def future(
        self, name: str, price: float, reset: Reset, volatility: float, mean_reversion: float
    ) -> Quote:
        rate = (100 - price) / 100
        start, end = self._years(reset.start), self._years(reset.end)
        convexity = futures_convexity(
            rate=rate,
            start=start,
            end=end,
            accrual=reset.years,
            volatility=volatility,
            mean_reversion=mean_reversion,
            compounded=reset.index.is_overnight,
        )
        quote = forward_quote(name, rate - convexity, start, end, reset.years)
        return quote._replace(per_rate=1 - convexity / (rate + 1 / reset.years))

    def swaps(self, rates: Mapping[str, float]) -> dict[str, Quote]:
        """Par swaps by tenor. Those of whole periods are cut from the longest one's legs."""
        months = {tenor: parse_tenor(tenor) for tenor in rates}
        step = lcm(
            *(
                parse_tenor(each).length
                for each in (self._index.frequency, self._index.fixed_frequency)
            )
        )
        whole = {
            tenor: length
            for tenor, (length, unit) in months.items()
            if unit == "M" and length % step == 0
        }
        longest = max(whole.values(), default=0)
        legs = self._legs(f"{longest}M") if whole else ([], [])
        quotes = {}
        for tenor, rate in rates.items():
            if tenor in whole:
                fixed, floating = (leg[: len(leg) * whole[tenor] // longest] for leg in legs)
            else:
                fixed, floating = self._legs(tenor)
            quotes[tenor] = swap_quote(f"swap {tenor}", rate, fixed, floating)
        return quotes

    def _legs(self, tenor: str) -> tuple[list[Any], list[Any]]:
        index, years, end = self._index, self._years, tenor_end(self._spot, tenor)
        fixed = floating = schedule(self._spot, end, index.fixed_frequency, self._calendar)
        if index.frequency != index.fixed_frequency:
            floating = schedule(self._spot, end, index.frequency, self._calendar)
        return (
            [(self._paid(each), each.years(index.fixed_day_count)) for each in fixed],
            [(years(each.start), years(each.end), self._paid(each)) for each in floating],
        )

    def _paid(self, period: Period) -> float:
        lag = self._index.payment_lag_days
        return self._years(self._calendar.shift(period.end, lag) if lag else period.end)

    def _years(self, day: date) -> float:
        return (day.toordinal() - self._today) / 365

    def _forward(self, name: str, rate: float, start: date, end: date) -> Quote:
        accrual = year_fraction(start, end, self._index.day_count)
        return forward_quote(name, rate, self._years(start), self._years(end), accrual)


def tenor_end(start: date, tenor: str) -> date:
    """A tenor later, with no regard to holidays."""
    length, unit = parse_tenor(tenor)
    if unit == "M":
        return add_months(start, length)
    return start + timedelta(days=length * (7 if unit == "W" else 1))


def bill(name: str, rate: float, tenor: str, today: date, year_days: int) -> Quote:
    days = (tenor_end(today, tenor) - today).days
    return discount_quote(name, rate, 0.0, days / 365, days / year_days)


def par_yield(name: str, rate: float, tenor: str, today: date, frequency: str) -> Quote:
    """A bond issued today at par. One shorter than a coupon period pays simple Act/365 interest."""
    end = tenor_end(today, tenor)
    if end < tenor_end(today, frequency):
        return par_quote(name, rate, 0.0, [((end - today).days / 365,) * 2])
    periods = schedule(today, end, frequency, business_days("every_day"), "unadjusted")
    coupons = [((each.end - today).days / 365, each.years("act/act-icma")) for each in periods]
    return par_quote(name, rate, 0.0, coupons)
