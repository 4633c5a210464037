"""Placing and cancelling orders."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from backtester.engine.context.base import ContextBase
from backtester.errors import InputError
from backtester.execution.offers import has_fresh_price
from backtester.portfolio.lifecycles import lifecycle_for


class WorkingOrder(NamedTuple):
    """An order that has not yet filled whole. `remaining` is signed."""

    order_number: int
    symbol: str
    kind: str
    remaining: float
    package: int | None


class OrdersContext(ContextBase):
    @property
    def fill(self) -> str:
        """When the run's orders fill: at the "next" price, or at once at the "close"."""
        return self._engine.settings.execution.fill

    def order(
        self,
        symbol: str,
        quantity: float,
        *,
        limit: float | None = None,
        stop: float | None = None,
        touch: float | None = None,
    ) -> int | None:
        """Buy, or sell if negative, and return the order's number; None for a quantity of zero.

        A buy with a `stop` waits for the price to rise to it; with a `touch`, to fall to it.
        """
        return self._placed(self._broker.place(symbol, quantity, limit, stop, touch))

    def order_target(
        self, symbol: str, quantity: float, *, limit: float | None = None
    ) -> int | None:
        """Trade to the whole lot nearest this position, counting the orders already working."""
        return self._placed(self._broker.place_target(symbol, quantity, limit))

    def order_target_weight(
        self, symbol: str, weight: float, *, limit: float | None = None
    ) -> int | None:
        """Trade to a position whose price times multiplier is this share of equity, as it is now.

        0.5 is half, and a negative weight is short. The quantity is rounded toward zero.
        """
        contract, equity = self._broker.tradable(symbol), self._book.equity()
        if not weight:
            return self.order_target(symbol, 0, limit=limit)
        if contract.notional_symbol or contract.stated_notional:
            raise InputError(f"the price of {symbol} is a gain, not a size, so it has no weight")
        rate = self._market.exchange_rate(str(contract.currency), self.currency)
        worth = self._book.price(contract) * contract.multiplier * rate
        if not (equity > 0 and worth > 0 and math.isfinite(weight)):
            raise InputError(
                f"a weight of {weight} in {symbol} gives no quantity: equity is {equity:,.2f} and "
                f"one unit is worth {worth:,.2f}. Both must be above zero, so give the run cash."
            )
        quantity = contract.round_to_lot(weight * equity / worth, toward_zero=True)
        return self.order_target(symbol, quantity, limit=limit)

    def order_package(
        self, legs: Mapping[str, float], *, limit: float | None = None, all_or_none: bool = True
    ) -> int | None:
        """Trade several symbols together, all at one instant or not at all.

        `limit` is the most to pay, in points: the sum of quantity times price, over the smallest
        leg's size. Without `all_or_none`, legs fill as they can and open ones get a notice.
        """
        return self._placed(self._broker.place_package(legs, limit, all_or_none))

    def can_deal(self, symbol: str) -> bool:
        """Whether a contract's quote, or else one that its model follows, is stamped now."""
        return has_fresh_price(self._market.known_contract(symbol), self._market)

    def exercise(self, symbol: str, quantity: float | None = None) -> None:
        """Exercise American options now: all that are held, unless a quantity is given."""
        contract, held = self._market.known_contract(symbol), self._book.quantity(symbol)
        quantity = held if quantity is None else contract.checked_quantity(quantity)
        if not 0 < quantity <= held:
            raise InputError(
                f"{quantity:g} of {symbol} cannot be exercised: the book holds {held:g}"
            )
        lifecycle_for(contract).exercise(self._book.positions[symbol], self._book, quantity)

    def cancel(self, order_number: int) -> bool:
        """Cancel an order or a package. False if it is no longer working."""
        return self._broker.blotter.cancel(order_number)

    @property
    def working_orders(self) -> list[WorkingOrder]:
        return [
            WorkingOrder(
                order.number, order.contract.symbol, order.kind, order.remaining, order.package
            )
            for order in self._broker.working.values()
        ]

    def _placed(self, order_number: int | None) -> int | None:
        """An average of fewer bars than were asked for is another signal than the one meant."""
        if order_number is None or not self._short_history:
            return order_number
        for symbol, (instant, count) in self._short_history.items():
            if instant == self._market.now:
                message = (
                    f"orders were placed when {symbol} had fewer than the {count} bars asked for: "
                    "set warm_up_bars, or check the length of the history"
                )
                self._market.notify("short_history", symbol, message)
        self._short_history.clear()
        return order_number
