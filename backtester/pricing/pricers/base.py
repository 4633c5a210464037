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
        greeks = before.greeks

        def change(factor: str) -> Any:
            return (
                after.factors[factor] - before.factors[factor] if factor in before.factors else 0.0
            )

        move, volatility_move = change("spot"), change("volatility")
        return {
            "delta": greeks[DELTA] * move,
            "gamma": greeks[GAMMA] * (move * move / 2),
            "vega": greeks[VEGA] * volatility_move,
            "theta": greeks[THETA] * ((after.instant - before.instant) / MICROSECONDS_PER_YEAR),
            "rho": greeks[RHO] * change("rate") + greeks[DIVIDEND_RHO] * change("dividend_yield"),
            "vanna": greeks[VANNA] * (move * volatility_move),
            "volga": greeks[VOLGA] * (volatility_move * volatility_move / 2),
        }


@singledispatch
def pricer_for(contract: Contract) -> type[Pricer]:
    """The pricer of a contract. A new kind of contract registers its own."""
    raise InputError(f"{contract.symbol}: no pricer is registered for {type(contract).__name__}")
