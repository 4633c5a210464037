"""Volatilities that are quoted by tenor and strike, as constants or as series in the data."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator

from backtester.market.inputs import Flat, VolatilityInput, VolatilityModel
from backtester.market.surfaces.forwards import forwards
from backtester.market.surfaces.listed import price_at
from backtester.pricing import smiles
from backtester.pricing.arguments import Array, refuse
from backtester.pricing.smiles.arbitrage import Arbitrage
from backtester.pricing.smiles.base import Dynamics, strike_power
from backtester.validation import NotNegative, Number, Positive, terms

if TYPE_CHECKING:
    from backtester.market.market import Market

# A power of time has no value at zero, so an expiring option reads the curve here.
_SHORTEST_YEARS = 1 / 365 / 24


def _quote(given: Any) -> Flat:
    quote: Flat = given if isinstance(given, Flat) else Flat.from_shorthand(given)
    if quote.value == 0:
        raise ValueError("a quoted volatility must be above zero")
    return quote


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError(f"must rise, and {list(values)} does not")
    return values


Quote = Annotated[Flat, PlainValidator(_quote)]
Rising = Annotated[tuple[Positive, ...], Field(min_length=1), AfterValidator(_rising)]


def _series_of(quotes: Iterable[VolatilityModel]) -> list[str]:
    return [series for quote in quotes for series in quote.series_used()]


def _levels(market: "Market", symbol: str, quotes: Sequence[Flat]) -> list[float]:
    one = np.ones(1)
    return [float(quote.volatilities(market, symbol, one, one)[0]) for quote in quotes]


@terms
class TermStructure(VolatilityModel):
    """A volatility for each of `days` ahead, at every strike. Total variance is linear between."""

    days: Rising
    quotes: tuple[Quote, ...]

    def __post_init__(self) -> None:
        if len(self.days) != len(self.quotes):
            raise ValueError(f"give one quote for each of the {len(self.days)} days")

    def series_used(self) -> Iterable[str]:
        return _series_of(self.quotes)

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        levels = _levels(market, symbol, self.quotes)
        variances = np.square(levels) * self.days
        for place in np.flatnonzero(np.diff(variances) < 0).tolist():
            near, far = self.days[place : place + 2]
            message = f"total variance of {symbol} falls from {near:g} to {far:g} days"
            market.notify("arbitrage", symbol, message)
        within = np.clip(years * 365, self.days[0], self.days[-1])
        return np.asarray(np.sqrt(np.interp(within, self.days, variances) / within))


@terms
class PowerTermStructure(VolatilityModel):
    """`long_run + (one_month - long_run) / months**decay`, at every strike."""

    one_month: Quote
    decay: Number
    long_run: NotNegative = 0.0

    def series_used(self) -> Iterable[str]:
        return self.one_month.series_used()

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        (level,) = _levels(market, symbol, [self.one_month])
        months = 12 * np.maximum(years, _SHORTEST_YEARS)
        found = self.long_run + (level - self.long_run) / months**self.decay
        refuse(found <= 0, years, f"{symbol}'s term structure has no positive volatility at a time")
        return np.asarray(found)


@terms
class QuotedSmile(VolatilityModel):
    """A smile that was quoted with the underlying at `spot`, and follows it by `dynamics`.

    Left out, `spot` is the underlying's price when the series were last published.
    """

    abstract: ClassVar[bool] = True
    dynamics: Dynamics | None = None
    spot: Positive | None = None

    def __post_init__(self) -> None:
        unanchored = self.spot is None and not list(self.series_used())
        if unanchored and self.dynamics not in (None, self._own_dynamics):
            raise ValueError(f"{self.dynamics} needs spot: the price at which these were quoted")

    @property
    def _own_dynamics(self) -> Dynamics:
        return "sticky_delta"

    def _as_quoted(
        self, market: "Market", symbol: str, spot: float, strike: Array, years: Array
    ) -> Array:
        raise NotImplementedError

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        price = market.price(symbol)
        published = [
            bar.instant for name in self.series_used() if (bar := market.last_priced(name))
        ]
        dynamics, spot = self.dynamics or self._own_dynamics, self.spot or price
        if self.spot is None and published and dynamics != self._own_dynamics:
            spot = price_at(market, symbol, max(published))
        scale = (price / spot) ** strike_power(dynamics)
        return self._as_quoted(market, symbol, spot, strike * scale, years)


@terms
class Grid(QuotedSmile):
    """A row of `quotes` for each of `days` ahead, by `strikes` or by `moneyness`, strike over spot.

    Total variance is interpolated, and volatility is flat beyond the grid.
    """

    days: Rising
    strikes: Rising | None = None
    moneyness: Rising | None = None
    quotes: tuple[tuple[Quote, ...], ...]

    def __post_init__(self) -> None:
        if (self.strikes is None) == (self.moneyness is None):
            raise ValueError("give either strikes or moneyness")
        width = len(self.strikes or self.moneyness or ())
        if [len(row) for row in self.quotes] != [width] * len(self.days):
            raise ValueError(f"quotes must be {len(self.days)} rows of {width}: one row a tenor")
        super().__post_init__()

    @property
    def _own_dynamics(self) -> Dynamics:
        return "sticky_strike" if self.strikes else "sticky_delta"

    def series_used(self) -> Iterable[str]:
        return _series_of(chain(*self.quotes))

    def _as_quoted(
        self, market: "Market", symbol: str, spot: float, strike: Array, years: Array
    ) -> Array:
        levels = [_levels(market, symbol, row) for row in self.quotes]
        nodes = np.array(self.strikes or self.moneyness)

        def build() -> smiles.Surface:
            times = np.array(self.days) / 365
            return smiles.Surface.from_grid(
                times=times, strikes=nodes, volatilities=levels, forwards=1.0
            )

        surface = market.cached((self, symbol), levels, build)
        market.cached(
            (self, symbol, "checked"), levels, lambda: self._check(market, symbol, spot, levels)
        )
        return np.asarray(surface.volatility(strike if self.strikes else strike / spot, years))

    def _check(self, market: "Market", symbol: str, spot: float, levels: list[list[float]]) -> None:
        times = np.array(self.days) / 365
        strikes = np.array(self.strikes or self.moneyness) * (1.0 if self.strikes else spot)
        centres = forwards(market, symbol, times, spot)
        surface = smiles.Surface.from_grid(
            times=times, strikes=strikes, volatilities=levels, forwards=centres
        )
        found = smiles.calendar_arbitrage(surface, moneyness=strikes / spot)
        for smile in surface.smiles if len(strikes) > 2 else ():
            found += smiles.butterfly_arbitrage(
                smile, forward=smile.forward, time=smile.time, strikes=strikes
            )
        _report(market, symbol, found)


@terms
class FloatingSkew(QuotedSmile):
    """An exchange's skew: `offsets` to the volatility `at_the_money`, at each `moneyness`.

    Moneyness is strike over forward. Offsets are linear between the nodes and flat beyond them.
    `at_the_money` may be a term structure.
    """

    at_the_money: VolatilityInput
    moneyness: Rising
    offsets: tuple[Number, ...]
    min_volatility: Positive = 0.01
    max_volatility: Positive | None = None

    def __post_init__(self) -> None:
        if len(self.moneyness) != len(self.offsets):
            raise ValueError(f"give one offset for each of the {len(self.moneyness)} moneyness")
        if not self.moneyness[0] <= 1 <= self.moneyness[-1]:
            raise ValueError("moneyness is strike over forward, so it must span 1")
        if max(map(abs, self.offsets)) > 1:
            raise ValueError("offsets are decimals: 0.02 is two points of volatility")
        if self.at_the_money.normal:
            raise ValueError("at_the_money must be lognormal")
        if (self.max_volatility or np.inf) <= self.min_volatility:
            raise ValueError("max_volatility must be above min_volatility")
        super().__post_init__()

    def series_used(self) -> Iterable[str]:
        return self.at_the_money.series_used()

    def _as_quoted(
        self, market: "Market", symbol: str, spot: float, strike: Array, years: Array
    ) -> Array:
        times, places = np.unique(np.maximum(years, _SHORTEST_YEARS), return_inverse=True)
        centres, found = forwards(market, symbol, times, spot), np.empty(len(years))
        levels = self.at_the_money.volatilities(market, symbol, centres, times)
        for place, (time, forward, level) in enumerate(zip(times, centres, levels, strict=True)):
            smile = smiles.FloatingSkew(
                forward=forward,
                time=time,
                at_the_money=level,
                moneyness=self.moneyness,
                offsets=self.offsets,
                min_volatility=self.min_volatility,
                max_volatility=self.max_volatility or np.inf,
            )
            found[places == place] = smile.volatility(strike[places == place])
            if len(self.moneyness) > 2:
                nodes = forward * np.array(self.moneyness)
                faults = smiles.butterfly_arbitrage(
                    smile, forward=forward, time=time, strikes=nodes
                )
                for kind in sorted({each.kind for each in faults}):
                    message = f"the floating skew of {symbol} prices a {kind} below zero"
                    market.notify("arbitrage", symbol, message)
        return found


def _report(market: "Market", symbol: str, found: Iterable[Arbitrage]) -> None:
    for time, kind in sorted({(each.time, each.kind) for each in found}):
        message = f"the grid of {symbol} prices a {kind} of {time * 365:.6g} days below zero"
        market.notify("arbitrage", symbol, message)
