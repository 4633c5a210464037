"""Forward rates by covered interest parity."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtester.dates import format_instant, to_datetime
from backtester.errors import InputError, MissingDataError
from backtester.instruments import FxSpot
from backtester.pricing.arguments import Array
from backtester.pricing.currencies.value_dates import ValueDates
from backtester.pricing.view import MarketView


class Parity(NamedTuple):
    """What takes a pair's spot rate to each of some delivery dates, in whole days over 365.

    `rate` is the quote currency's zero rate over the `years` from today. The last `carry_years` of
    those lie beyond the spot date, and over them the forward grows at the continuous rate `carry`.
    `foreign_discount` is the base currency's discount factor over that stretch.
    """

    spot: float
    years: Array
    rate: Array
    carry_years: Array
    carry: Array
    foreign_discount: Array

    @property
    def forward(self) -> Array:
        return self.spot * np.exp(self.carry * self.carry_years)

    @property
    def discount(self) -> Array:
        return np.exp(-self.rate * self.years)


def pair_of(market: MarketView, symbol: str) -> FxSpot:
    pair = market.contract(symbol)
    if not isinstance(pair, FxSpot):
        raise InputError(f"{symbol} is used as a currency pair, so declare it as an fx_spot")
    return pair


_value_dates = lru_cache(maxsize=256)(ValueDates)


def value_dates(market: MarketView, symbol: str) -> ValueDates:
    dates = _value_dates(pair_of(market, symbol))
    for currency in dates.without_calendar:
        message = f"no holidays are on record for {currency}: its value dates skip only weekends"
        market.notify("no_calendar", currency, message)
    return dates


def today(market: MarketView) -> date:
    return to_datetime(market.now).date()


def parity(market: MarketView, symbol: str, deliveries: Sequence[date]) -> Parity:
    """A delivery up to the spot date is at the spot rate, which is also what values cash."""
    pair, spot, day = pair_of(market, symbol), market.price(symbol), today(market)
    if spot <= 0:
        raise MissingDataError(
            f"{symbol} is {spot:g} at {format_instant(market.now)}: not an exchange rate"
        )
    lag = (value_dates(market, symbol).spot(day) - day).days
    years = np.array([lag, *(max((each - day).days, 0) for each in deliveries)]) / 365
    rates = market.rate(str(pair.currency), years)
    carry_years = np.maximum(years[1:] - years[0], 0.0)
    growth, foreign_growth = (
        np.where(carry_years > 0, whole[1:] - whole[0], 0.0)
        for whole in (rates * years, market.rate(str(pair.base), years) * years)
    )
    carry = (growth - foreign_growth) / np.where(carry_years > 0, carry_years, 1.0)
    return Parity(spot, years[1:], rates[1:], carry_years, carry, np.exp(-foreign_growth))
