"""Buying power, margin calls and forced liquidation."""

import math
from collections.abc import Callable

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, Instant
from backtester.events import Liquidation, MarginCall, Notice
from backtester.execution.broker import Broker
from backtester.execution.matching import Deal
from backtester.instruments.base import add_quantities
from backtester.portfolio.book import Book
from backtester.portfolio.ledger import INTEREST
from backtester.portfolio.margin.account import Margin, is_at_broker
from backtester.portfolio.marks import marked_batches


class MarginDesk:
    """Checks each fill against buying power, and the account against maintenance at each mark."""

    def __init__(self, margin: Margin, book: Book, broker: Broker) -> None:
        self._margin = margin
        self._book = book
        self._broker = broker
        self.called_on_day: int | None = None
        self.posted: tuple[Instant, float] | None = None
        """When the initial margin was last set, and what it was."""
        broker.filler.checks.append(self._check_buying_power)

    def levels(self) -> tuple[float, float, float]:
        """The initial margin, the maintenance margin and equity."""
        initial = self._margin.initial(self._book.market, self._quantities())
        return initial, initial * self._margin.maintenance_fraction, self._equity()

    def review(self, let_strategy_answer: Callable[[], None]) -> tuple[float, float, float]:
        book, now = self._book, self._book.clock.now
        if self.posted is not None:
            years = (now - self.posted[0]) / MICROSECONDS_PER_YEAR
            forgone = self.posted[1] * self._margin.interest_spread * years
            book.earn("margin_interest", book.currency, -forgone, source=INTEREST)
        initial, maintenance, equity = self.levels()
        today = now // MICROSECONDS_PER_DAY
        if self._quantities() and equity < maintenance and self.called_on_day is None:
            self.called_on_day = today
            book.bus.publish(MarginCall(book.clock.time, equity, initial, maintenance))
            self._notify(
                "margin_call",
                f"equity of {equity:,.2f} is under the maintenance margin of {maintenance:,.2f}",
            )
            let_strategy_answer()
            initial, maintenance, equity = self.levels()
        if equity >= initial or not self._quantities():
            self.called_on_day = None
        elif (
            self.called_on_day is not None
            and self._margin.liquidate
            and today - self.called_on_day >= self._margin.grace_days
        ):
            self._liquidate(1 - max(equity, 0.0) / initial if initial else 1.0)
            let_strategy_answer()
            initial, maintenance, equity = self.levels()
        self.posted = now, initial
        return initial, maintenance, equity

    def _liquidate(self, share: float) -> None:
        """Close the same share of everything, so that no hedge is left without its other side."""
        book, broker = self._book, self._broker
        if any(order.forced for order in broker.working.values()):
            return
        book.bus.publish(Liquidation(book.clock.time, share))
        self._notify(
            "liquidation", f"the margin call was not met, so {share:.1%} of each position is closed"
        )
        broker.blotter.close_all("cancelled", "the account is being liquidated")
        for position in [book.positions[symbol] for symbol in self._quantities()]:
            kept = position.contract.round_to_lot(position.quantity * (1 - share), toward_zero=True)
            broker.force(position.contract, add_quantities(kept, -position.quantity))

    def _check_buying_power(self, deals: list[Deal]) -> str | None:
        book, quantities = self._book, self._quantities()
        before, costs = self._margin.initial(book.market, quantities), 0.0
        for deal in deals:
            contract = deal.order.contract
            quantities[contract.symbol] = add_quantities(
                quantities.get(contract.symbol, 0.0), deal.quantity
            )
            slippage = deal.quantity * contract.multiplier * (deal.price - deal.reference_price)
            rate = book.market.exchange_rate(str(contract.currency), book.currency)
            costs += (slippage + sum(self._broker.filler.charges(deal))) * rate
        needed, equity = self._margin.initial(book.market, quantities), self._equity() - costs
        if needed <= max(before, equity) or math.isclose(needed, equity, rel_tol=1e-12):
            return None
        return (
            f"beyond buying power: the initial margin would be {needed:,.2f} {book.currency}, "
            f"and equity {equity:,.2f}"
        )

    def _quantities(self) -> dict[str, float]:
        return {
            symbol: position.quantity
            for symbol, position in self._book.positions.items()
            if is_at_broker(position.contract)
        }

    def _equity(self) -> float:
        """A gain on a physical exposure cannot meet a call on the futures that hedge it."""
        equity = self._book.equity() + self._book.owed_for_bookings
        if len(self._quantities()) < len(self._book.positions):
            for batch in marked_batches(self._book):
                outside = [not is_at_broker(each) for each in batch.holdings.contracts]
                equity -= float(batch.value[outside].sum()) * batch.exchange_rate
        return equity

    def _notify(self, kind: str, message: str) -> None:
        self._book.bus.publish(Notice(self._book.clock.time, kind, "", message))
