"""Filling working orders against fresh prices, within volume, limits and buying power."""

from collections.abc import Callable, Collection

from backtester.dates import NEVER, Instant, format_instant
from backtester.events import Expiry
from backtester.execution.blotter import Blotter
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


class Filler:
    """Orders are matched in the order in which they were placed."""

    def __init__(
        self, book: Book, blotter: Blotter, execution: Execution, not_borrowable: Collection[str]
    ) -> None:
        self._book = book
        self._market = book.market
        self._blotter = blotter
        self._execution = execution
        self._not_borrowable = not_borrowable
        self._costs: dict[str, Costs] = {}
        self.volume_taken: tuple[Instant, dict[str, float]] = -NEVER, {}
        self.checks: list[Check] = []
        self._just_expired: tuple[Instant, set[str]] = -NEVER, set()
        book.bus.subscribe(Expiry, self._on_expiry)
        self.halted = False
        """While set, orders wait and nothing fills."""

    def match_working(self) -> None:
        together: dict[int, list[Order]] = {}
        for order in self._blotter.working.values():
            together.setdefault(order.package or order.number, []).append(order)
        for orders in together.values():
            self.attempt(orders)

    def attempt(self, orders: list[Order]) -> None:
        """Try one order, or the working legs of one package."""
        if self.halted:
            return
        if orders[0].all_or_none:
            self._try_package(orders)
            return
        if len(orders) == 1:
            self._try_one(orders[0])
            return
        filled = [order for order in orders if self._try_one(order)]
        waiting = [order for order in orders if order.number in self._blotter.working]
        if filled and waiting:
            legs = ", ".join(f"{order.remaining:g} {order.contract.symbol}" for order in waiting)
            message = f"package {orders[0].package} is only partly filled: {legs} still open"
            self._market.notify("legged", waiting[0].contract.symbol, message)

    def costs_of(self, contract: Contract) -> Costs:
        if not self._execution.by_symbol:
            return self._execution
        chain = contract.costs_symbol
        key = contract.symbol if contract.symbol in self._execution.by_symbol else chain
        if key not in self._costs:
            self._costs[key] = self._execution.costs_of(contract.symbol, chain)
        return self._costs[key]

    def charges(self, deal: Deal) -> tuple[float, float]:
        """The commission and the tax that a trade would pay."""
        order, costs = deal.order, deal.costs
        commission = tax = 0.0
        if costs.commission is None and not costs.purchase_tax:
            return commission, tax
        value = self._value_traded(deal)
        if costs.commission is not None:
            filled = abs(order.quantity - order.remaining + deal.quantity)
            commission = (
                costs.commission.charge(filled, order.value_traded + value) - order.fee_paid
            )
        if costs.purchase_tax and deal.quantity > 0 and isinstance(order.contract, Equity):
            tax = costs.purchase_tax * value
        return commission, tax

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
        now, (instant, just_expired) = self._market.clock.now, self._just_expired
        for order in orders:
            last_trade = lifecycle_for(order.contract).last_trade(order.contract, self._market)
            if instant == now and order.contract.symbol in just_expired:
                last_trade = instant
            elif last_trade is not None and last_trade >= now:
                continue
            if last_trade is not None:
                reason = f"{order.contract.symbol} stopped trading at {format_instant(last_trade)}"
                for leg in orders:
                    self._blotter.close(
                        leg, "rejected" if leg.placed >= last_trade else "unfilled", reason
                    )
                return True
        return False

    def _on_expiry(self, expiry: Expiry) -> None:
        """A contract trades up to its last instant, but not once it has been settled in it."""
        if expiry.reason == "expiry":
            if self._just_expired[0] != self._market.now:
                self._just_expired = self._market.now, set()
            self._just_expired[1].add(expiry.symbol)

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
                self._blotter.close(deal.order, "rejected", reason)
            return False
        for deal in deals:
            order, quantity, price, reference_price, source, costs = deal
            contract = order.contract
            commission, tax = self.charges(deal)
            order.remaining = add_quantities(order.remaining, -quantity)
            if order.remaining:
                order.value_traded += self._value_traded(deal)
                order.fee_paid += commission
            if costs.volume_share is not None:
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
                order_number=order.number,
            )
            if source == "model" and contract.symbol in self._book.positions:
                lifecycle_for(contract).dealt(contract, self._book)
            if not order.remaining:
                self._blotter.close(order, "filled", "")
        return True

    def _objection(self, deals: list[Deal]) -> str | None:
        if deals[0].order.forced:
            return None
        for deal in deals:
            if reason := breach(deal, self._book, self._not_borrowable):
                return reason
        for check in self.checks:
            if reason := check(deals):
                return reason
        return None

    def _value_traded(self, deal: Deal) -> float:
        contract = deal.order.contract
        notional = contract.notional_symbol
        price = self._market.price(notional) if notional else contract.stated_notional or deal.price
        return abs(deal.quantity * price * contract.multiplier)
