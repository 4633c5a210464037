"""What can move, and many scenarios' moves as arrays."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.dates import Instant, to_instant
from backtester.instruments import Future, FxSpot, Option
from backtester.market.currencies import Route
from backtester.market.market import Market
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import pricer_for
from backtester.pricing.pricers.options import OptionPricer
from backtester.pricing.pricers.physical import PhysicalPricer
from backtester.risk.maps import vertex_weights
from backtester.validation import type_name


class Terms(NamedTuple):
    """All that revaluation needs to know of a symbol: a row of the `contracts` table."""

    symbol: str
    type: str
    valued_as: str
    underlying: str
    nets_under: str
    chain: str | None = None
    expiry: Instant | None = None
    right: str | None = None
    strike: float | None = None
    exercise: str | None = None
    premium: str | None = None
    base: str | None = None
    legs: str | None = None

    @property
    def route(self) -> Route:
        return [(symbol, inverted) for symbol, inverted in json.loads(self.legs or "[]")]


def terms_in(market: Market, symbol: str) -> Terms:
    contract = market.contract(symbol)
    if contract is None:
        return Terms(symbol, "series", "linear", symbol, market.risk_name(symbol))
    pricer, underlying = pricer_for(contract), contract.underlying_symbol
    valued_as = "linear" if pricer.linear or pricer is PhysicalPricer else "model"
    kind: type = type(contract)
    plain = Terms(symbol, type_name(kind), valued_as, underlying, market.risk_name(underlying))
    if isinstance(contract, FxSpot):
        legs = json.dumps(market.crosses[symbol]) if symbol in market.crosses else None
        return plain._replace(valued_as="cash", base=contract.base, legs=legs)
    if isinstance(contract, Future):
        return plain._replace(chain=contract.chain_symbol, expiry=to_instant(contract.expiry))
    if isinstance(contract, Option) and pricer is OptionPricer:
        return Terms(
            symbol, plain.type, "option", underlying, plain.nets_under, None,
            to_instant(contract.expiry), contract.right, contract.strike, contract.exercise,
            contract.premium,
        )  # fmt: skip
    return plain


class Shifts(NamedTuple):
    """`changes` has a row for each scenario, and a column for each of `years`."""

    years: Array
    changes: Array

    def at(self, years: Array) -> Array:
        return np.asarray(self.changes @ vertex_weights(years, self.years).T)


@dataclass
class Moves:
    """Each array has a row for each scenario. What is not here stands still."""

    days: Array
    returns: dict[str, Array] = field(default_factory=dict)
    volatilities: dict[str, Shifts] = field(default_factory=dict)
    rates: dict[str, Shifts] = field(default_factory=dict)

    def only(self, rows: NDArray[np.intp]) -> "Moves":
        volatilities, rates = (
            {name: Shifts(each.years, each.changes[rows]) for name, each in shifts.items()}
            for shifts in (self.volatilities, self.rates)
        )
        returns = {symbol: each[rows] for symbol, each in self.returns.items()}
        return Moves(self.days[rows], returns, volatilities, rates)

    def return_of(self, symbol: str) -> Array:
        return self.returns.get(symbol, np.zeros(len(self.days)))

    def volatility_at(self, symbol: str, years: Array) -> Array:
        return self._at(self.volatilities.get(symbol), years)

    def rate_at(self, curve: str | None, years: Array) -> Array:
        return self._at(self.rates.get(curve or ""), years)

    def growth(self, route: Route) -> Array:
        """The factor by which the product of some pairs changes."""
        factor = np.ones(len(self.days))
        for symbol, inverted in route:
            factor = factor * (1 + self.return_of(symbol)) ** (-1 if inverted else 1)
        return factor

    def _at(self, shifts: Shifts | None, years: Array) -> Array:
        return shifts.at(years) if shifts else np.zeros((len(self.days), len(years)))
