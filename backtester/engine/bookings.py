"""Positions that arise after the start, such as a new invoice or a client's option."""

from collections import Counter
from collections.abc import Iterable

from backtester.dates import NEVER, Instant
from backtester.engine.opening import check_not_ended
from backtester.engine.settings import Booking, start_of
from backtester.execution.broker import Broker
from backtester.execution.offers import has_fresh_price
from backtester.portfolio.book import Book


class Bookings:
    """Each opens at its mark, at the first fresh price from its time on."""

    def __init__(self, bookings: Iterable[Booking], book: Book, broker: Broker) -> None:
        self._book, self._broker = book, broker
        self._given = sorted((start_of(each.time), each.symbol, each.quantity) for each in bookings)
        self.done: list[tuple[Instant, str, float]] = []
        self.next_instant = self._given[0][0] if self._given else NEVER

    def open_due(self) -> None:
        book, market = self._book, self._book.market
        for booking in self.waiting():
            instant, symbol, quantity = booking
            if instant > market.now:
                break
            contract = self._broker.tradable(symbol)
            check_not_ended(contract, market, "bookings")
            if not has_fresh_price(contract, market):
                continue
            currency = str(contract.currency)
            if contract.brought_in and currency != book.currency:
                # Paid for in its own currency, an invoice would bring no currency risk.
                worth = quantity * contract.multiplier * book.price(contract)
                cost = worth * market.exchange_rate(currency, book.currency)
                book.exchange(symbol, {currency: worth, book.currency: -cost})
            book.open_at_marks([(contract, quantity)])
            self.done.append(booking)
        self.next_instant = min((each[0] for each in self.waiting()), default=NEVER)

    def notice_unbooked(self) -> None:
        for instant, symbol, _ in self.waiting():
            if instant <= self._book.market.now:
                message = f"{symbol} was never booked: it had no price from the booking's time on"
                self._book.market.notify("caveat", symbol, message)

    def waiting(self) -> list[tuple[Instant, str, float]]:
        return list((Counter(self._given) - Counter(self.done)).elements())
