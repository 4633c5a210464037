"""Calls each held contract's lifecycle when its dates and its data come."""

from collections.abc import Iterable

from backtester.events import Bar, Chain, Fill, Phase
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import lifecycle_for


class Lifecycles:
    """Sets one alarm for each position's next date, named by its symbol."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._followed: dict[str, tuple[str, ...]] = {}
        self._alarm_set: set[str] = set()
        self.watchers: dict[str, dict[str, None]] = {}
        """The symbols of the positions that watch each symbol."""
        self.due: dict[str, None] = {}
        """The symbols of the positions to observe and settle at this instant."""
        book.bus.subscribe(Fill, self._on_fill)

    def wake(self, alarms: Iterable[str], bars: Iterable[Bar], others: Iterable[object]) -> None:
        for symbol in alarms:
            self._alarm_set.discard(symbol)
            if symbol in self._book.positions:
                self.due[symbol] = None
                self.follow(symbol)
        chains = [event.symbol for event in others if isinstance(event, Chain)]
        for symbol in [bar.symbol for bar in bars] + chains:
            if symbol in self.watchers:
                self.due.update(self.watchers[symbol])

    def observe(self) -> None:
        for symbol in sorted(self.due):
            if position := self._book.positions.get(symbol):
                lifecycle_for(position.contract).observe(position, self._book)

    def settle(self) -> None:
        # An option can deliver a future, which then has its own settlement to make.
        while self.due:
            due, self.due = sorted(self.due), {}
            for symbol in due:
                if position := self._book.positions.get(symbol):
                    lifecycle_for(position.contract).settle(position, self._book)

    def end_day(self) -> None:
        for batch in list(self._book.batches()):
            first = next(iter(batch.positions.values()), None)
            if first and lifecycle_for(first.contract).acts_daily(first.contract):
                for position in list(batch.positions.values()):
                    lifecycle_for(position.contract).end_day(position, self._book)

    def follow(self, symbol: str) -> None:
        """Bring a position's alarm and watched symbols up to date."""
        market, contract = self._book.market, self._book.positions[symbol].contract
        lifecycle = lifecycle_for(contract)
        self._unwatch(symbol)
        self._followed[symbol] = tuple(lifecycle.watched(contract, market))
        for watched in self._followed[symbol]:
            self.watchers.setdefault(watched, {})[symbol] = None
        upcoming = None
        for instant in lifecycle.dates(contract, market):
            if instant == market.now:
                self.due[symbol] = None
            elif instant > market.now and (upcoming is None or instant < upcoming):
                upcoming = instant
        if upcoming is not None and symbol not in self._alarm_set:
            self._alarm_set.add(symbol)
            market.clock.set_alarm(upcoming, Phase.LIFECYCLE, symbol)

    def _on_fill(self, fill: Fill) -> None:
        symbol = fill.symbol
        if symbol not in self._book.positions:
            self._unwatch(symbol)
            return
        if symbol not in self._followed:
            self.follow(symbol)
        # A position that opens or grows as its data arrives is settled on that data too.
        if any(self._book.market.fresh(watched) for watched in self._followed[symbol]):
            self.due[symbol] = None

    def _unwatch(self, symbol: str) -> None:
        for watched in self._followed.pop(symbol, ()):
            self.watchers[watched].pop(symbol, None)
            if not self.watchers[watched]:
                del self.watchers[watched]
