"""Taking orders."""

import math
from collections.abc import Collection, Mapping

from backtester.errors import InputError
from backtester.execution.blotter import Blotter
from backtester.execution.costs import Execution
from backtester.execution.filling import Filler
from backtester.instruments import Contract
from backtester.instruments.base import add_quantities
from backtester.portfolio.book import Book


class Broker:
    """Checks each order's terms and puts it on the `blotter`, where the `filler` finds it."""

    def __init__(
        self, book: Book, blotter: Blotter, execution: Execution, not_borrowable: Collection[str]
    ) -> None:
        self._market = book.market
        self._fills_at_once = execution.fill == "close"
        self.blotter = blotter
        self.filler = Filler(book, blotter, execution, not_borrowable)
        self.working = self.blotter.working

    def place(
        self,
        symbol: str,
        quantity: float,
        limit: float | None = None,
        stop: float | None = None,
        touch: float | None = None,
    ) -> int | None:
        contract = self.tradable(symbol)
        quantity = contract.checked_quantity(quantity)
        if stop is not None and touch is not None:
            raise InputError(f"an order for {symbol} has both a stop and a touch price")
        if limit is not None or stop is not None or touch is not None:
            limit, stop, touch = (_checked_price(symbol, each) for each in (limit, stop, touch))
        if not quantity:
            return None
        order = self.blotter.add(contract, quantity)
        order.limit, order.stop, order.touch = limit, stop, touch
        order.waiting_for_trigger = stop is not None or touch is not None
        if self._fills_at_once:
            self.filler.attempt([order])
        return order.number

    def place_target(self, symbol: str, target: float, limit: float | None = None) -> int | None:
        contract = self.tradable(symbol)
        if not math.isfinite(target):
            raise InputError(f"the target for {symbol} must be a number, not {target}")
        if 0 < abs(target) < contract.lot and not contract.fractional:
            message = (
                f"targets of less than one lot of {symbol} are rounded. A target is a quantity: "
                "for a share of equity, use order_target_weight"
            )
            self._market.notify("small_target", symbol, message)
        target = contract.round_to_lot(target)
        gap = add_quantities(target, -self.blotter.expected_quantity(symbol))
        for order in reversed(self.blotter.orders_in(symbol)):
            # Trading both ways pays the costs twice, and misses the target if only one fills.
            if order.quantity * gap < 0 and not (order.package or order.waiting_for_trigger):
                gap = add_quantities(gap, order.remaining)
                self.blotter.close(order, "cancelled", "replaced by a new target")
        return self.place(symbol, gap, limit)

    def place_package(
        self, legs: Mapping[str, float], limit: float | None, all_or_none: bool
    ) -> int | None:
        if limit is not None and not all_or_none:
            raise InputError("a net limit needs all_or_none: separate legs have no net price")
        limit = _checked_price("a package", limit)
        contracts = [self.tradable(symbol) for symbol in legs]
        sizes = [(each, each.checked_quantity(legs[each.symbol])) for each in contracts]
        orders = [self.blotter.add(contract, quantity) for contract, quantity in sizes if quantity]
        if not orders:
            return None
        for order in orders:
            order.package, order.limit, order.all_or_none = orders[0].number, limit, all_or_none
        if self._fills_at_once:
            self.filler.attempt(orders)
        return orders[0].number

    def force(self, contract: Contract, quantity: float) -> None:
        """Place a liquidation's order, which no limit holds back."""
        if quantity:
            order = self.blotter.add(contract, quantity)
            order.forced = True
            if self._fills_at_once:
                self.filler.attempt([order])

    def tradable(self, symbol: str) -> Contract:
        contract = self._market.known_contract(symbol)
        if not contract.tradable:
            raise InputError(f"{symbol} cannot be held: trade a future, a fund or an option on it")
        return contract


def _checked_price(what: str, price: float | None) -> float | None:
    if price is not None and not math.isfinite(price):
        raise InputError(f"a price in the order for {what} must be a number, not {price}")
    return None if price is None else float(price)
