"""Parts of a book that are revalued from a few numbers, under many scenarios at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_YEAR, Instant
from backtester.errors import InputError
from backtester.instruments.options import OptionStyle
from backtester.portfolio.scenarios.moves import Moves, Terms
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import DELTA, DIVIDEND_RHO, GAMMA, RHO, THETA, VALUE, VEGA
from backtester.pricing.pricers.options import Carry, option_table
from backtester.risk.greeks import value_delta, value_gamma

_VALUATIONS_PER_CALL = 100_000


class Exposure(NamedTuple):
    """Positions' value greeks on one symbol, with their years to expiry and strikes over spot."""

    symbol: str
    years: Array
    moneyness: Array
    delta: Array
    gamma: Array
    vega: Array
    theta: Array

    @classmethod
    def of(cls, symbol: str, price: float, years: Array, strike: Array, held: Array) -> "Exposure":
        """`held` has a row for each of `GREEK_NAMES`, times the units held."""
        delta = value_delta(delta=held[DELTA], price=price)
        gamma = value_gamma(gamma=held[GAMMA], price=price)
        moneyness = strike / price if price else np.ones(len(years))
        return cls(symbol, years, moneyness, delta, gamma, held[VEGA], held[THETA])

    @classmethod
    def linear(cls, symbol: str, value: float) -> "Exposure":
        zero = np.zeros(1)
        return cls(symbol, zero, np.ones(1), np.array([value]), zero, zero, zero)


class RateExposure(NamedTuple):
    """Money per 1.00 of a curve's zero rate at each of `years`. It nets with risk to `symbol`."""

    symbol: str
    curve: str
    years: Array
    rho: Array

    @classmethod
    def of(
        cls, symbol: str, curve: str | None, foreign: str | None, years: Array, held: Array
    ) -> list["RateExposure"]:
        """A pair's two rates move apart, so the `foreign` one nets under its own currency."""
        own = [cls(symbol, curve, years, held[RHO])] if curve else []
        return own + ([cls(foreign, foreign, years, held[DIVIDEND_RHO])] if foreign else [])


class Part(Protocol):
    """Amounts are in `currency`."""

    @property
    def currency(self) -> str: ...

    @property
    def exposures(self) -> list[Exposure]: ...

    @property
    def rate_exposures(self) -> list[RateExposure]: ...

    def pnl(self, moves: Moves) -> Array: ...


@dataclass
class LinearPart:
    currency: str
    symbol: str
    value: float

    @property
    def exposures(self) -> list[Exposure]:
        return [Exposure.linear(self.symbol, self.value)]

    @property
    def rate_exposures(self) -> list[RateExposure]:
        return []

    def pnl(self, moves: Moves) -> Array:
        return self.value * moves.return_of(self.symbol)


class OptionInputs(NamedTuple):
    """What the engine priced some options with. `dividends` are (years, amount) rows."""

    spot: float
    volatility: Array
    rate: Array
    dividend_yield: Array
    dividends: Array
    normal: bool


class OptionPart:
    """Calls and puts of one style on one underlying.

    Each keeps its own volatility, rate and yield as the price moves and time passes, as its greeks
    assume. One that expires in a scenario is worth its payoff at the scenario's price.
    """

    def __init__(
        self,
        currency: str,
        now: Instant,
        options: list[Terms],
        underlying: Terms,
        units: Array,
        prices: Array,
        inputs: OptionInputs,
    ) -> None:
        first = options[0]
        self.currency, self.underlying, self.inputs = currency, underlying, inputs
        self._units, self._prices = units, prices
        style = {"exercise": first.exercise, "premium": first.premium}
        self._style = OptionStyle(first.symbol, **style)  # type: ignore[arg-type]
        self._sign = np.array([1.0 if each.right == "call" else -1.0 for each in options])
        self._strike = np.array([each.strike for each in options], dtype=float)
        expiry = np.array([each.expiry for each in options])
        self._years = np.maximum(expiry - now, 0) / MICROSECONDS_PER_YEAR
        self._curve = None if first.premium == "margined" else currency

    @cached_property
    def _base(self) -> Array:
        return self._table(Moves(np.zeros(1)), np.zeros(1, int), 0.0)[:, 0]

    @cached_property
    def exposures(self) -> list[Exposure]:
        held = self._base * self._units
        symbol, spot = self.underlying.symbol, self.inputs.spot
        return [Exposure.of(symbol, spot, self._years, self._strike, held)]

    @cached_property
    def rate_exposures(self) -> list[RateExposure]:
        underlying, held = self.underlying, self._base * self._units
        return RateExposure.of(underlying.symbol, self._curve, underlying.base, self._years, held)

    def pnl(self, moves: Moves) -> Array:
        total, step = np.zeros(len(moves.days)), max(_VALUATIONS_PER_CALL // len(self._sign), 1)
        for days in np.unique(moves.days).tolist():
            alike = np.flatnonzero(moves.days == days)
            # A quote's gap to the model lasts until expiry.
            start = np.where(self._years > days / 365, self._base[VALUE], self._prices)
            for first in range(0, len(alike), step):
                rows = alike[first : first + step]
                total[rows] = (self._table(moves, rows, days / 365)[VALUE] - start) @ self._units
        return total

    def _table(self, moves: Moves, rows: NDArray[np.intp], elapsed: float) -> Array:
        """By greek, scenario and option."""
        inputs, symbol = self.inputs, self.underlying.symbol
        on_futures = bool(self.underlying.chain)
        some = moves.only(rows)
        # The share drops by a dividend that goes ex before expiry. Its holder is paid, and so even.
        ex_years, amounts = inputs.dividends.T
        dropped = (ex_years <= np.minimum(self._years, elapsed)[:, None]) @ amounts
        spot = inputs.spot * (1 + some.return_of(symbol))[:, None] - dropped
        if spot.min() <= 0 and not inputs.normal:
            raise InputError(
                f"a scenario takes {symbol} to {spot.min():g}, where a lognormal model cannot "
                f"value {self._style.symbol}"
            )
        rate = inputs.rate + some.rate_at(self._curve, self._years)
        foreign = inputs.dividend_yield + some.rate_at(self.underlying.base, self._years)
        volatility = np.maximum(inputs.volatility + some.volatility_at(symbol, self._years), 0.0)
        years = np.maximum(self._years - elapsed, 0.0)
        sign, strike, years = (
            np.tile(each, len(rows)) for each in (self._sign, self._strike, years)
        )
        carry = Carry(
            spot.ravel(),
            years,
            rate.ravel(),
            (rate if on_futures else foreign).ravel(),
            inputs.dividends[ex_years > elapsed] - [elapsed, 0.0],
            on_futures,
        )
        table = option_table(self._style, inputs.normal, sign, strike, carry, volatility.ravel())
        expired, payoff = years == 0, np.maximum(sign * (spot.ravel() - strike), 0.0)
        table[:, expired] = 0.0
        table[VALUE, expired] = payoff[expired]
        table[DELTA, expired] = (sign * (payoff > 0))[expired]
        return table.reshape(len(table), len(rows), -1)
