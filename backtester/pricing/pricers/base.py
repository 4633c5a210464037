"""What a pricer is: contracts of one kind and a market in, arrays out."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_YEAR, Instant
from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import DELTA, DIVIDEND_RHO, GAMMA, RHO, THETA, VANNA, VEGA, VOLGA
from backtester.pricing.view import MarketView


@dataclass(slots=True, eq=False)
class Valuation:
    """Prices and greeks per unit, before the multiplier, with the inputs that gave them.

    `greeks` has a row for each of `GREEK_NAMES`, taken against each contract's own underlying.
    `factors` holds what `Pricer.explain` compares between two valuations. A contract on several
    underlyings has a table like `greeks` for each of the others in `other_greeks`.
    """

    instant: Instant
    price: Array
    quoted: NDArray[np.bool_]
    greeks: Array
    factors: dict[str, Any] = field(default_factory=dict)
    other_greeks: dict[str, Array] = field(default_factory=dict)


class Pricer:
    """Values a batch of contracts that share a currency and a `batch_key`."""

    linear = False
    """Whether every change in price is delta P&L, so that trades need no valuation to explain."""

    def __init__(self, contracts: Sequence[Any]) -> None:
        self.contracts = contracts

    @classmethod
    def batch_key(cls, contract: Any) -> Hashable:
        """Contracts with equal keys are valued in one call."""
        return contract.underlying_symbol  # type: ignore[no-any-return]

    def value(self, market: MarketView) -> Valuation:
        raise NotImplementedError

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        """The change in price by source, from the earlier greeks. No term is a remainder."""
        greeks, now = before.greeks, after.factors
        # A factor that is the same object has not changed, so its terms need no arithmetic.
        changes = {
            name: now[name] - before.factors[name]
            for name in ("spot", "volatility", "rate", "dividend_yield")
            if name in before.factors and now[name] is not before.factors[name]
        }
        move, volatility_move = changes.get("spot", 0.0), changes.get("volatility", 0.0)
        terms = {
            "delta": greeks[DELTA] * move,
            "gamma": greeks[GAMMA] * (move * move / 2),
            "vega": greeks[VEGA] * volatility_move,
            "theta": greeks[THETA] * ((after.instant - before.instant) / MICROSECONDS_PER_YEAR),
            "vanna": greeks[VANNA] * (move * volatility_move),
            "volga": greeks[VOLGA] * (volatility_move * volatility_move / 2),
        }
        if "rate" in changes or "dividend_yield" in changes:
            rate_move, yield_move = changes.get("rate", 0.0), changes.get("dividend_yield", 0.0)
            terms["rho"] = greeks[RHO] * rate_move + greeks[DIVIDEND_RHO] * yield_move
        return terms


@singledispatch
def pricer_for(contract: Contract) -> type[Pricer]:
    """The pricer of a contract. A new kind of contract registers its own."""
    raise InputError(f"{contract.symbol}: no pricer is registered for {type(contract).__name__}")
