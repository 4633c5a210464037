"""Positions, and the batches in which they are valued."""

import math
from dataclasses import dataclass

import numpy as np

from backtester.dates import format_instant
from backtester.errors import InputError
from backtester.instruments import Contract, FxSpot
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Pricer, Valuation
from backtester.pricing.view import MarketView


@dataclass(slots=True, eq=False)
class Position:
    """`cost` is what the quantity held was bought for, at its average price.

    For a margined contract it is the amount at which it was last settled or traded.
    """

    contract: Contract
    currency: str
    batch: "Batch"
    quantity: float = 0.0
    cost: float = 0.0


class Holdings:
    """A batch's open positions as arrays, as they stood when it was made."""

    def __init__(self, positions: list[Position], pricer: Pricer) -> None:
        self.contracts = [position.contract for position in positions]
        self.symbols = [contract.symbol for contract in self.contracts]
        self.pricer = pricer
        self.quantity = np.array([position.quantity for position in positions])
        self.cost = np.array([position.cost for position in positions])
        self.multiplier = np.array([contract.multiplier for contract in self.contracts])
        self.units = self.quantity * self.multiplier

    def values(self, valuation: Valuation) -> tuple[Array, Array]:
        """Each position's part in equity, and its unrealised gain."""
        if isinstance(self.contracts[0], FxSpot):
            # Both sides of a currency trade are in cash already.
            return np.zeros(len(self.units)), np.zeros(len(self.units))
        worth = self.units * valuation.price
        unrealised = worth - self.cost
        return unrealised if self.contracts[0].margined else worth, unrealised


class Batch:
    """Positions that one call of one pricer values."""

    def __init__(self, pricer_type: type[Pricer], currency: str, margined: bool) -> None:
        self.pricer_type = pricer_type
        self.margined = margined
        self.currency = currency
        self.positions: dict[str, Position] = {}
        self._pricer: Pricer | None = None
        self._holdings: Holdings | None = None

    def changed(self, position: Position) -> None:
        """Call after any change to a position's quantity or cost."""
        symbol = position.contract.symbol
        self._holdings = None
        if position.quantity and symbol not in self.positions:
            self.positions[symbol], self._pricer = position, None
        elif not position.quantity and symbol in self.positions:
            del self.positions[symbol]
            self._pricer = None

    @property
    def holdings(self) -> Holdings:
        if self._holdings is None:
            positions = list(self.positions.values())
            if self._pricer is None:
                self._pricer = self.pricer_type([position.contract for position in positions])
            self._holdings = Holdings(positions, self._pricer)
        return self._holdings


def checked_value(pricer: Pricer, market: MarketView) -> Valuation:
    """The pricer's valuation, refused if any number in it is not finite."""
    valuation = pricer.value(market)
    greeks, price = valuation.greeks, valuation.price
    if not math.isfinite(greeks.sum() + (0.0 if price.base is greeks else price.sum())):
        bad = ~np.isfinite(greeks.sum(axis=0) + price)
        raise InputError(
            f"{pricer.contracts[int(bad.argmax())].symbol} has no finite value or greeks at "
            f"{format_instant(market.now)}: check its terms and the market's inputs"
        )
    return valuation
