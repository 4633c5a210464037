"""The cash dividends that an earlier quote allowed for, including those that have since gone ex."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, Instant
from backtester.errors import InputError
from backtester.market.inputs import RateModel
from backtester.pricing.arguments import Array

if TYPE_CHECKING:
    from backtester.market.market import Market

_STATE = "dividends gone ex"
# A year of monthly payments: no quote is worth carrying further.
_DIVIDENDS_KEPT = 12


class ImpliedYield(RateModel):
    """A yield that is read from quotes, and so takes in whatever dividends they allow for."""

    abstract: ClassVar[bool] = True

    def series_used(self) -> Iterable[str]:
        return ()

    def interest(
        self, market: "Market", balance: float, accrued: float, spread: float, since: Instant
    ) -> float:
        raise InputError("an implied yield goes under market.dividend_yield, not market.rate")


def remember_dividend(market: "Market", symbol: str, amount: float) -> None:
    """Call as it goes ex. A quote from before now has it in its forward, and the price does not."""
    given = market.inputs.dividend_yield.get(symbol)
    if isinstance(given, ImpliedYield) or (given is None and market.chains):
        state = market.state(_STATE)
        state[symbol] = [*state.get(symbol, ()), [market.now, amount]][-_DIVIDENDS_KEPT:]


def restate_dividends(market: "Market", symbol: str, split_ratio: float) -> None:
    for row in _remembered(market, symbol):
        row[1] /= split_ratio


def gone_ex_since(market: "Market", symbol: str, instant: Instant) -> list[tuple[float, float]]:
    """Years from that instant to the ex-date, and the amount."""
    return [
        ((went_ex - instant) / MICROSECONDS_PER_YEAR, amount)
        for went_ex, amount in _remembered(market, symbol)
        if went_ex > instant
    ]


def dividends_at(market: "Market", symbol: str, instant: Instant) -> Array:
    """The cash dividends that were still to come at an earlier instant, timed from it."""
    elapsed_years = (market.now - instant) / MICROSECONDS_PER_YEAR
    coming = market.dividends(symbol) + np.array([elapsed_years, 0.0])
    gone = gone_ex_since(market, symbol, instant)
    return np.vstack([gone, coming]) if gone else np.asarray(coming)


def _remembered(market: "Market", symbol: str) -> list[list[float]]:
    rows: list[list[float]] = market.states.get(_STATE, {}).get(symbol, [])
    return rows
