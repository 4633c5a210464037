"""The account of one exposure: the hedges that it holds, and the cash that they have moved."""

from collections.abc import Iterator
from datetime import date
from typing import Any, cast

from backtester import Fill, Future, FxForward, FxOption, Receivable
from backtester.instruments import Contract
from backtester.instruments.base import add_quantities

from .sides import Sides, add

HOLDINGS = ""


class Cover:
    """A receivable by its symbol, or the `HOLDINGS`: all else that is in the foreign currency.

    Its `state` has `legs`, the quantities of its hedges; `cash`, what they and the receivable have
    paid by currency; `orders`, its orders' numbers; and `delivered`, base currency that a forward
    delivered because a gap in the data kept it from being rolled. `sized_for` is the fraction and
    the receivable that the hedge was last sized for.
    """

    def __init__(self, sides: Sides, name: str) -> None:
        self.sides, self.context, self.name = sides, sides.context, name
        self.state: dict[str, Any] = self.context.state["covers"].setdefault(
            name, {"legs": {}, "cash": {}, "orders": [], "delivered": 0.0, "hedge": None}
        )
        self.legs: dict[str, float] = self.state["legs"]
        self.cash: dict[str, float] = self.state["cash"]

    @property
    def due(self) -> date | None:
        return cast(Receivable, self.context.instrument(self.name)).due if self.name else None

    @property
    def unpaid(self) -> float:
        if not self.name:
            return 0.0
        return self.context.position(self.name) * self.context.instrument(self.name).multiplier

    @property
    def is_waiting(self) -> bool:
        return any(
            order.order_number in self.state["orders"] for order in self.context.working_orders
        )

    def held(self) -> Iterator[tuple[Contract, float]]:
        """Each hedge, with its quantity times its multiplier."""
        for symbol, quantity in self.legs.items():
            contract = cast(Contract, self.context.instrument(symbol))
            yield contract, quantity * contract.multiplier

    def worth(self) -> dict[str, float]:
        """Its cash, its hedges and its receivable, by currency."""
        return {code: self._worth_in(code) for code in (self.sides.foreign, self.sides.home)}

    def foreign_worth(self) -> float:
        return self._worth_in(self.sides.foreign)

    def _worth_in(self, currency: str) -> float:
        total, price = self.cash.get(currency, 0.0), self.context.price
        for contract, units in self.held():
            if contract.currency == currency:
                total += units * price(contract.symbol)
        if self.unpaid and currency == self.sides.foreign:
            total += self.unpaid * price(self.name)
        return total

    def foreign_at_delivery(self) -> float:
        """The foreign cash that it will be left with, if spot stays where it is."""
        sides = self.sides
        total = self.cash.get(sides.foreign, 0.0) + self.unpaid
        for contract, units in self.held():
            if isinstance(contract, FxForward):
                rate = contract.rate or self.state["rates"][contract.symbol]
                total += -units * rate if sides.inverted else units
            elif isinstance(contract, FxOption) and contract.settlement == "physical":
                if contract.sign * (sides.spot - contract.strike) > 0:
                    total += contract.sign * (-units * contract.strike if sides.inverted else units)
            elif contract.currency == sides.foreign:
                total += units * self.context.price(contract.symbol)
        return total

    def order(self, symbol: str, quantity: float) -> None:
        quantity = self.context.instrument(symbol).round_to_lot(quantity)
        if number := self.context.order(symbol, quantity):
            self.state["orders"].append(number)

    def close(self, kinds: tuple[type, ...] = (FxForward, Future)) -> None:
        """Options are left to expire."""
        for contract, _ in self.held():
            if isinstance(contract, kinds):
                self.order(contract.symbol, -self.legs[contract.symbol])

    def take(self, fill: Fill, share: float) -> None:
        """Book its share of a fill."""
        contract, pair = self.context.instrument(fill.symbol), self.sides.pair
        quantity = fill.quantity * share
        units = quantity * contract.multiplier
        add(self.cash, fill.currency, -units * fill.price - fill.fee * share)
        if fill.symbol == pair.symbol:
            add(self.cash, pair.base, units)
        elif fill.symbol == self.name:
            self.state["paid"] = True
        else:
            held = self.legs.pop(fill.symbol, 0.0)
            if left := add_quantities(held, quantity):
                self.legs[fill.symbol] = left
            if held and fill.reason == "delivery" and isinstance(contract, FxForward):
                add(self.cash, pair.base, -units)
                add(self.cash, pair.currency, units * self.sides.spot)
                if contract.delivery != self.due:
                    self.state["delivered"] -= units


def covers(sides: Sides) -> list[Cover]:
    return [Cover(sides, name) for name in sides.context.state["covers"]]


def shares(sides: Sides, fill: Fill) -> list[tuple[Cover, float]]:
    """Whose a fill is. Several can hold one future, which expires or is liquidated for all."""
    every = covers(sides)
    for cover in every:
        if fill.order_number in cover.state["orders"] or fill.symbol == cover.name:
            return [(cover, 1.0)]
    for symbol in (fill.symbol, fill.symbol.removesuffix("-DELIVERY")):
        holders = [cover for cover in every if symbol in cover.legs]
        if total := sum(cover.legs[symbol] for cover in holders):
            return [(cover, cover.legs[symbol] / total) for cover in holders]
    return []
