"""An index's fixings: a past one is required, today's is used if known, a later one is forecast."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from backtester.dates import format_instant, to_datetime
from backtester.dates.business_days import business_days
from backtester.errors import InputError, MissingDataError
from backtester.instruments import Contract
from backtester.instruments.rates.payments import Reset
from backtester.pricing.view import MarketView

LOOK_AHEAD = timedelta(days=10)
"""No reset has a fixing this long before its start."""


class Progress(NamedTuple):
    """How far a reset is fixed: 1 has grown to `growth` by `until`. `rate` is set at the end."""

    growth: float
    until: date
    rate: float | None


@lru_cache(maxsize=1024)
def _business_days(calendar: str, first: date, last: date) -> tuple[date, ...]:
    return tuple(business_days(calendar).between(first, last + timedelta(days=1)))


def fixing_days(reset: Reset) -> tuple[date, ...]:
    return _business_days(reset.index.fixing_calendar, reset.first_fixing, reset.last_fixing)


class Fixings:
    """One contract's fixings: from its terms, from what its lifecycle kept, or from the data."""

    def __init__(self, contract: Contract, market: MarketView) -> None:
        self._symbol, self._market = contract.symbol, market.observed
        self._given: dict[date, float] = getattr(contract, "past_fixings", {})
        self._own_index = getattr(contract, "index", None)
        self._kept: dict[str, dict[str, float]] = market.state(contract.symbol).get("fixings", {})
        self.today = to_datetime(self._market.now).date()

    def given(self, reset: Reset) -> dict[date, float]:
        """Those in the contract's terms, which are of its own index and of no other."""
        return self._given if self._own_index and reset.index.name == self._own_index.name else {}

    def known(self, reset: Reset) -> dict[date, float]:
        """Those of a reset's fixings that are known now."""
        index, found, in_data = reset.index, {}, None
        kept, given = self._kept.get(index.name, {}), self.given(reset)
        for day in fixing_days(reset):
            if day > self.today:
                break
            rate = given.get(day, kept.get(day.isoformat()))
            if rate is None:
                if in_data is None:
                    in_data = self._market.prices_by_day(index.fixing_series, day)
                rate = in_data.get(day)
            if rate is not None:
                if abs(rate) > 1:
                    raise InputError(
                        f"{index.fixing_series} of {day} is {rate:g}, which as a decimal is "
                        f'{rate:.0%}. Set unit = "percent" on its data.'
                    )
                found[day] = rate
        return found

    def progress(self, reset: Reset, *, required: bool = True) -> Progress:
        known, days = self.known(reset), fixing_days(reset)
        if not reset.index.is_overnight and known:
            return Progress(1.0, reset.end, known[days[0]] + reset.spread)
        growth, until = 1.0, reset.start
        year_days = 360 if reset.index.day_count == "act/360" else 365
        for day, following in zip(days, (*days[1:], reset.end), strict=True):
            if day not in known:
                if required and reset.published(day) < self.today:
                    raise self._missing(reset, day)
                return Progress(growth, until, None)
            growth *= 1 + known[day] * (following - until).days / year_days
            until = following
        return Progress(growth, until, (growth - 1) / reset.years + reset.spread)

    def rate(self, reset: Reset) -> float:
        """The rate of a reset that must be complete by now."""
        rate = self.progress(reset).rate
        if rate is None:
            known = self.known(reset)
            raise self._missing(reset, next(day for day in fixing_days(reset) if day not in known))
        return rate

    def _missing(self, reset: Reset, day: date) -> MissingDataError:
        index = reset.index
        return MissingDataError(
            f"{self._symbol} needs the {index.name} fixing of {day}, which is not known at "
            f"{format_instant(self._market.now)}. Add that day to {index.fixing_series}, "
            "raise history_bars if it is there, or give it in the contract's past_fixings."
        )
