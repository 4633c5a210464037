"""The orders that are working."""

from collections.abc import Callable, Sequence
from typing import Any

from backtester.dates import to_datetime
from backtester.errors import InputError
from backtester.events import Adjustment, OrderClosed
from backtester.execution.orders import Order
from backtester.instruments import Contract
from backtester.instruments.base import add_quantities
from backtester.portfolio.book import Book


class Blotter:
    """`record` takes each closed order as a row of the table `orders`."""

    def __init__(self, book: Book, record: Callable[[Sequence[Any]], None]) -> None:
        self._record = record
        self._book = book
        self._market = book.market
        self._by_symbol: dict[str, dict[int, Order]] = {}
        self.orders_placed = 0
        self.working: dict[int, Order] = {}
        """By number, and so in the order in which they were placed."""
        book.bus.subscribe(Adjustment, self._adjust)

    def add(self, contract: Contract, quantity: float) -> Order:
        number = self.orders_placed = self.orders_placed + 1
        return self.keep(Order(number, contract, quantity, quantity, self._market.clock.now))

    def keep(self, order: Order) -> Order:
        self.working[order.number] = order
        self._by_symbol.setdefault(order.contract.symbol, {})[order.number] = order
        return order

    def orders_in(self, symbol: str) -> list[Order]:
        return list(self._by_symbol[symbol].values()) if symbol in self._by_symbol else []

    def symbols(self) -> list[str]:
        return list(self._by_symbol)

    def expected_quantity(self, symbol: str) -> float:
        """The position once the working orders fill, leaving out those that wait for a trigger."""
        quantity = self._book.quantity(symbol)
        for order in self.orders_in(symbol):
            if not order.waiting_for_trigger:
                quantity = add_quantities(quantity, order.remaining)
        return quantity

    def cancel(self, number: int, reason: str = "by the strategy") -> bool:
        if not (isinstance(number, int) and 1 <= number <= self.orders_placed):
            raise InputError(f"there has been no order number {number!r}")
        legs = [order for order in self.working.values() if number in (order.number, order.package)]
        if legs and legs[0].all_or_none:
            legs = [order for order in self.working.values() if order.package == legs[0].package]
        for order in legs:
            self.close(order, "cancelled", reason)
        return bool(legs)

    def close_all(self, status: str, reason: str) -> None:
        for order in list(self.working.values()):
            self.close(order, status, reason)

    def close(self, order: Order, status: str, reason: str) -> None:
        del self.working[order.number]
        self._unlist(order)
        clock, bus, symbol = self._market.clock, self._book.bus, order.contract.symbol
        fate = (
            order.kind,
            order.quantity,
            add_quantities(order.quantity, -order.remaining),
            order.limit,
            order.touch if order.stop is None else order.stop,
            order.package,
            status,
            reason,
        )
        self._record((clock.now, order.number, symbol, order.placed, *fate))
        # Few strategies listen, and the event costs as much as the rest of the closing.
        if bus.handlers(OrderClosed):
            placed = to_datetime(order.placed)
            bus.publish(OrderClosed(clock.time, order.number, symbol, placed, *fate))

    def _unlist(self, order: Order) -> None:
        listed = self._by_symbol[order.contract.symbol]
        del listed[order.number]
        if not listed:
            del self._by_symbol[order.contract.symbol]

    def _adjust(self, change: Adjustment) -> None:
        """Restate working orders after a split. What cannot be restated is cancelled."""
        new, now = self._market.catalog.contracts[change.new_symbol], self._market.now
        for order in self.orders_in(change.symbol):
            # A new strike can be another option's old one, and no order is restated twice.
            if order.adjusted_at == now or order.number not in self.working:
                continue
            remaining = new.round_to_lot(order.remaining * change.quantity_factor, toward_zero=True)
            if not remaining or (order.package and order.limit is not None):
                self.cancel(order.number, "its terms do not survive the split")
            else:
                self._unlist(order)
                order.restate(new, remaining, change, now)
                self.keep(order)
