"""Positions that arise after the start, such as a new invoice or a client's option."""

from collections import Counter
from collections.abc import Iterable

from backtester.dates import NEVER, Instant, format_instant, start_of
from backtester.engine.settings import Booking
from backtester.errors import InputError
from backtester.events import Split
from backtester.execution.broker import Broker
from backtester.execution.offers import has_fresh_price
from backtester.instruments import Contract
from backtester.instruments.exotics.base import PathDependent
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for


class Bookings:
    """Each opens at its mark, at the first fresh price from its time on."""

    def __init__(self, bookings: Iterable[Booking], book: Book, broker: Broker) -> None:
        self._book, self._broker, self._market = book, broker, book.market
        self._given = sorted((start_of(each.time), each.symbol, each.quantity) for each in bookings)
        self.done: list[tuple[Instant, str, float]] = []
        self.next_instant = self._given[0][0] if self._given else NEVER
        for _, symbol, _ in self._given:
            contract = self._market.contract(symbol)
            if isinstance(contract, PathDependent) and contract.start is None:
                raise InputError(
                    f"bookings: {symbol} needs a start, or its path would begin with the run"
                )
        book.bus.subscribe(Split, self._on_split)

    def waiting(self) -> list[tuple[Instant, str, float]]:
        return list((Counter(self._given) - Counter(self.done)).elements())

    def open_due(self) -> None:
        for booking in self.waiting():
            instant, symbol, quantity = booking
            if instant > self._market.now:
                break
            contract = self._broker.tradable(symbol)
            if self._has_ended(contract, instant):
                self.done.append(booking)
            elif self._has_price(contract):
                self._open(contract, quantity)
                self.done.append(booking)
        self.next_instant = min((each[0] for each in self.waiting()), default=NEVER)

    def notice_unbooked(self, end: Instant) -> None:
        for instant, symbol, _ in self.waiting():
            if instant <= end:
                self._warn(
                    symbol, f"was not booked: it had no price from {format_instant(instant)}"
                )

    def _has_ended(self, contract: Contract, booked_at: Instant) -> bool:
        ended = lifecycle_for(contract).last_trade(contract, self._market)
        if ended is None or ended >= self._market.now:
            return False
        if ended < booked_at:
            raise InputError(
                f"bookings: {contract.symbol} ended at {format_instant(ended)}, before its booking"
            )
        self._warn(contract.symbol, f"was not booked: it had ended, at {format_instant(ended)}")
        return True

    def _has_price(self, contract: Contract) -> bool:
        """Money in the run's currency, for one, follows no price that could be awaited."""
        follows = list(lifecycle_for(contract).priced_by(contract, self._market))
        return not follows or has_fresh_price(contract, self._market)

    def _open(self, contract: Contract, quantity: float) -> None:
        if contract.brought_in:
            self._book.bring_in(contract, quantity)
        self._book.open_at_marks([(contract, quantity)])

    def _on_split(self, split: Split) -> None:
        """A booking's quantity and terms are the user's, and cannot be restated for them."""
        for instant, symbol, _ in self._given:
            contract = self._market.contract(symbol)
            if contract is None or contract.underlying_symbol != split.symbol:
                continue
            if self._is_across_split(instant, contract):
                self._warn(
                    symbol,
                    f"is booked across the split of {split.time:%Y-%m-%d}: check that its "
                    "quantity and terms are in the new shares",
                )

    def _is_across_split(self, booked_at: Instant, contract: Contract) -> bool:
        """Shares booked after it are new ones. All else that had not opened before is in doubt."""
        now, underlying = self._market.now, contract.underlying_symbol
        if booked_at >= now:
            return contract.symbol != underlying
        bars = self._market.bars.get(underlying, ())
        return not any(booked_at <= bar.instant < now for bar in bars)

    def _warn(self, symbol: str, finding: str) -> None:
        self._market.notify("caveat", symbol, f"{symbol} {finding}")
