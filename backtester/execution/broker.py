"""Takes orders, keeps them working, and fills them against fresh prices."""

import math
from collections.abc import Callable, Collection, Mapping

from backtester.dates import NEVER, Instant, format_instant, to_datetime
from backtester.errors import InputError
from backtester.events import Adjustment, OrderClosed
from backtester.execution.costs import Costs, Execution
from backtester.execution.limits import breach
from backtester.execution.matching import Deal, after_trigger, match, match_package
from backtester.execution.offers import Offer, offer_for
from backtester.execution.orders import Order
from backtester.instruments import Contract, Equity
from backtester.instruments.base import add_quantities
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for

Check = Callable[[list[Deal]], str | None]
"""Looks at trades that are about to be booked together, and gives the reason to reject them."""


class Broker:
    """Orders are matched in the order in which they were placed."""

    def __init__(self, book: Book, execution: Execution, not_borrowable: Collection[str]) -> None:
        self._not_borrowable = not_borrowable
        self._book = book
        self._market = book.market
        self._execution = execution
        self._costs: dict[str, Costs] = {}
        self.orders_placed = 0
        self.volume_taken: tuple[Instant, dict[str, float]] = -NEVER, {}
        self.checks: list[Check] = []
        self.working: dict[int, Order] = {}
        book.bus.subscribe(Adjustment, self._adjust)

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
        prices = [_checked_price(symbol, price) for price in (limit, stop, touch)]
        if not quantity:
            return None
        order = self._add(contract, quantity)
        order.limit, order.stop, order.touch = prices
        order.waiting_for_trigger = stop is not None or touch is not None
        if self._execution.fill == "close":
            self._try([order])
        return order.number

    def place_target(self, symbol: str, target: float, limit: float | None = None) -> int | None:
        contract = self.tradable(symbol)
        if not math.isfinite(target):
            raise InputError(f"the target for {symbol} must be a number, not {target}")
        target = contract.round_to_lot(target)
        gap = add_quantities(target, -self.expected_quantity(symbol))
        for order in reversed(list(self.working.values())):
            # Trading both ways at the same price would only pay the costs twice.
            opposed = order.contract.symbol == symbol and order.quantity * gap < 0
            if opposed and order.package is None and order.kind == "market":
                gap = add_quantities(gap, order.remaining)
                self._close(order, "cancelled", "replaced by a new target")
        return self.place(symbol, gap, limit)

    def place_package(
        self, legs: Mapping[str, float], limit: float | None, all_or_none: bool
    ) -> int | None:
        if limit is not None and not all_or_none:
            raise InputError("a net limit needs all_or_none: separate legs have no net price")
        limit = _checked_price("a package", limit)
        contracts = [self.tradable(symbol) for symbol in legs]
        sizes = [(each, each.checked_quantity(legs[each.symbol])) for each in contracts]
        orders = [self._add(contract, quantity) for contract, quantity in sizes if quantity]
        if not orders:
            return None
        for order in orders:
            order.package, order.limit, order.all_or_none = orders[0].number, limit, all_or_none
        if self._execution.fill == "close":
            self._try(orders)
        return orders[0].number

    def cancel(self, number: int, reason: str = "by the strategy") -> bool:
        legs = [order for order in self.working.values() if number in (order.number, order.package)]
        if legs and legs[0].all_or_none:
            legs = [order for order in self.working.values() if order.package == legs[0].package]
        for order in legs:
            self._close(order, "cancelled", reason)
        return bool(legs)

    def expected_quantity(self, symbol: str) -> float:
        """The position once the working orders fill, leaving out those that wait for a trigger."""
        quantity = self._book.quantity(symbol)
        for order in self.working.values():
            if order.contract.symbol == symbol and not order.waiting_for_trigger:
                quantity = add_quantities(quantity, order.remaining)
        return quantity

    def ordered_symbols(self) -> list[str]:
        return [order.contract.symbol for order in self.working.values()]

    def match_working(self) -> None:
        together: dict[int, list[Order]] = {}
        for order in self.working.values():
            together.setdefault(order.package or order.number, []).append(order)
        for orders in together.values():
            self._try(orders)

    def close_working(self, status: str, reason: str) -> None:
        for order in list(self.working.values()):
            self._close(order, status, reason)

    def force(self, contract: Contract, quantity: float) -> None:
        """Place a liquidation's order, which no limit holds back."""
        if quantity:
            order = self._add(contract, quantity)
            order.forced = True
            if self._execution.fill == "close":
                self._try([order])

    def charges(self, deal: Deal) -> tuple[float, float]:
        """The commission and the tax that a trade would pay."""
        order, costs = deal.order, self.costs_of(deal.order.contract)
        value = self._value_traded(deal)
        commission = tax = 0.0
        if costs.commission is not None:
            filled = abs(order.quantity - order.remaining + deal.quantity)
            commission = (
                costs.commission.charge(filled, order.value_traded + value) - order.fee_paid
            )
        if costs.purchase_tax and deal.quantity > 0 and isinstance(order.contract, Equity):
            tax = costs.purchase_tax * value
        return commission, tax

    def tradable(self, symbol: str) -> Contract:
        contract = self._market.known_contract(symbol)
        if not contract.tradable:
            raise InputError(f"{symbol} cannot be held: trade a future, a fund or an option on it")
        return contract

    def costs_of(self, contract: Contract) -> Costs:
        chain = contract.notional_symbol or contract.chain_symbol
        key = contract.symbol if contract.symbol in self._execution.by_symbol else chain
        if key not in self._costs:
            self._costs[key] = self._execution.costs_of(contract.symbol, chain)
        return self._costs[key]

    def _value_traded(self, deal: Deal) -> float:
        contract = deal.order.contract
        notional = contract.notional_symbol
        price = self._market.price(notional) if notional else deal.price
        return abs(deal.quantity * price * contract.multiplier)

    def _add(self, contract: Contract, quantity: float) -> Order:
        self.orders_placed += 1
        order = Order(self.orders_placed, contract, quantity, quantity, self._market.now)
        self.working[order.number] = order
        return order

    def _try(self, orders: list[Order]) -> None:
        if orders[0].all_or_none:
            self._try_package(orders)
            return
        filled = [order for order in orders if self._try_one(order)]
        waiting = [order for order in orders if order.number in self.working]
        if filled and waiting and len(orders) > 1:
            legs = ", ".join(f"{order.remaining:g} {order.contract.symbol}" for order in waiting)
            message = f"package {orders[0].package} is only partly filled: {legs} still open"
            self._market.notify("legged", waiting[0].contract.symbol, message)

    def _try_one(self, order: Order) -> bool:
        if self._expired([order]):
            return False
        offer = offer_for(order, self._book)
        if offer is not None and order.waiting_for_trigger:
            offer = after_trigger(order, offer)
            order.waiting_for_trigger = offer is None
        if offer is None:
            return False
        costs = self.costs_of(order.contract)
        quantity = self._available(order, offer, costs)
        deal = match(order, quantity, offer, costs) if quantity else None
        return deal is not None and self._book_deals([deal])

    def _try_package(self, orders: list[Order]) -> None:
        if self._expired(orders):
            return
        legs = []
        for order in orders:
            offer, costs = offer_for(order, self._book), self.costs_of(order.contract)
            if offer is None or self._available(order, offer, costs) != order.remaining:
                return
            legs.append((order, offer, costs))
        if deals := match_package(legs):
            self._book_deals(deals)

    def _expired(self, orders: list[Order]) -> bool:
        for order in orders:
            last_trade = lifecycle_for(order.contract).last_trade(order.contract, self._market)
            if last_trade is not None and last_trade < self._market.now:
                reason = f"{order.contract.symbol} stopped trading at {format_instant(last_trade)}"
                for leg in orders:
                    self._close(leg, "rejected" if leg.placed >= last_trade else "unfilled", reason)
                return True
        return False

    def _available(self, order: Order, offer: Offer, costs: Costs) -> float:
        """The part of the order that the bar's volume allows."""
        contract = order.contract
        if offer.volume is None:
            if costs.volume_share or (costs.slippage and costs.slippage.impact):
                message = (
                    f"{contract.chain_symbol} has fills with no volume: no cap or impact applies"
                )
                self._market.notify("no_volume", contract.chain_symbol, message)
            return order.remaining
        if costs.volume_share is None:
            return order.remaining
        room = costs.volume_share * offer.volume - self._taken_now().get(contract.symbol, 0.0)
        room = contract.round_to_lot(max(room, 0.0), toward_zero=True)
        return order.side * min(abs(order.remaining), room)

    def _taken_now(self) -> dict[str, float]:
        if self.volume_taken[0] != self._market.now:
            self.volume_taken = self._market.now, {}
        return self.volume_taken[1]

    def _book_deals(self, deals: list[Deal]) -> bool:
        if reason := self._objection(deals):
            for deal in deals:
                self._close(deal.order, "rejected", reason)
            return False
        for deal in deals:
            order, quantity, price, reference_price, source = deal
            contract = order.contract
            commission, tax = self.charges(deal)
            order.remaining = add_quantities(order.remaining, -quantity)
            order.value_traded += self._value_traded(deal)
            order.fee_paid += commission
            if self.costs_of(contract).volume_share is not None:
                taken = self._taken_now()
                taken[contract.symbol] = taken.get(contract.symbol, 0.0) + abs(quantity)
            self._book.trade(
                contract,
                quantity,
                price,
                "liquidation" if order.forced else "order",
                commission=commission,
                tax=tax,
                reference_price=reference_price,
                price_source=source,
                order=order.number,
            )
            if not order.remaining:
                self._close(order, "filled", "")
        return True

    def _objection(self, deals: list[Deal]) -> str | None:
        if deals[0].order.forced:
            return None
        for deal in deals:
            contract = deal.order.contract
            held = self._book.quantity(contract.symbol)
            if reason := breach(deal, held, self.costs_of(contract), self._not_borrowable):
                return reason
        for check in self.checks:
            if reason := check(deals):
                return reason
        return None

    def _adjust(self, change: Adjustment) -> None:
        """Restate working orders after a split. What cannot be restated is cancelled."""
        new = self._market.catalog.contracts[change.new_symbol]
        for order in list(self.working.values()):
            restated = order.adjusted_at == self._market.now
            if (
                order.contract.symbol != change.symbol
                or restated
                or order.number not in self.working
            ):
                continue
            remaining = new.round_to_lot(order.remaining * change.quantity_factor, toward_zero=True)
            if not remaining or (order.package and order.limit is not None):
                self.cancel(order.number, "its terms do not survive the split")
            else:
                order.restate(new, remaining, change, self._market.now)

    def _close(self, order: Order, status: str, reason: str) -> None:
        del self.working[order.number]
        self._book.bus.publish(
            OrderClosed(
                self._market.clock.time,
                order.number,
                order.contract.symbol,
                to_datetime(order.placed),
                order.kind,
                order.quantity,
                add_quantities(order.quantity, -order.remaining),
                order.limit,
                order.touch if order.stop is None else order.stop,
                order.package,
                status,
                reason,
            )
        )


def _checked_price(what: str, price: float | None) -> float | None:
    if price is not None and not math.isfinite(price):
        raise InputError(f"a price in the order for {what} must be a number, not {price}")
    return None if price is None else float(price)
