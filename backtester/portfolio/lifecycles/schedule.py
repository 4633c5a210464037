"""Calls each contract's lifecycle when its dates and its data come."""

from collections.abc import Iterable

from backtester.events import Bar, Chain, Fill, Phase
from backtester.instruments import Contract
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import lifecycle_for


class Lifecycles:
    """Follows the contracts that are held or have a path, with an alarm at each one's next date."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._contracts = book.market.catalog.contracts
        self.followed: dict[str, tuple[str, ...]] = {}
        """Each followed contract's watched symbols."""
        self.watchers: dict[str, dict[str, None]] = {}
        """The followed contracts that watch each symbol."""
        self.alarm_set: set[str] = set()
        self.due: dict[str, None] = {}
        """The contracts to observe and settle at this instant."""
        book.bus.subscribe(Fill, self._on_fill)

    def declare(self, contract: Contract) -> None:
        """Start a contract's path, with this instant's data if there is any."""
        lifecycle = lifecycle_for(contract)
        if lifecycle.has_path and contract.symbol not in self.followed:
            self._follow(contract.symbol)
            lifecycle.observe(contract, self._book)

    def pay(self, alarms: Iterable[str]) -> None:
        for symbol in alarms:
            self.alarm_set.discard(symbol)
            if position := self._book.positions.get(symbol):
                lifecycle_for(position.contract).pay(position, self._book)
            if symbol in self.followed:
                self.due[symbol] = None
                self._follow(symbol)

    def observe(self, bars: Iterable[Bar] = (), others: Iterable[object] = ()) -> None:
        chains = [event.symbol for event in others if isinstance(event, Chain)]
        for symbol in [bar.symbol for bar in bars] + chains:
            if symbol in self.watchers:
                self.due.update(self.watchers[symbol])
        for symbol in sorted(self.due):
            contract = self._contracts[symbol]
            lifecycle = lifecycle_for(contract)
            lifecycle.observe(contract, self._book)
            if lifecycle.has_path:
                self._book.market.forget_derived()

    def settle(self) -> None:
        # An option can deliver a future, which then has its own settlement to make.
        while self.due:
            due, self.due = sorted(self.due), {}
            for symbol in due:
                if position := self._book.positions.get(symbol):
                    lifecycle_for(position.contract).settle(position, self._book)
                if symbol not in self._book.positions and not self._has_path_ahead(symbol):
                    self._unfollow(symbol)

    def end_day(self) -> None:
        for batch in list(self._book.batches()):
            first = next(iter(batch.positions.values()), None)
            if first and lifecycle_for(first.contract).acts_daily(first.contract):
                for position in list(batch.positions.values()):
                    lifecycle_for(position.contract).end_day(position, self._book)

    def _follow(self, symbol: str) -> None:
        """Bring a contract's alarm and watched symbols up to date."""
        market, contract = self._book.market, self._contracts[symbol]
        lifecycle = lifecycle_for(contract)
        self._unfollow(symbol)
        self.followed[symbol] = tuple(lifecycle.watched(contract, market))
        for watched in self.followed[symbol]:
            self.watchers.setdefault(watched, {})[symbol] = None
        now, upcoming = market.now, None
        for instant in lifecycle.dates(contract, market):
            if instant == now:
                self.due[symbol] = None
            elif instant > now and (upcoming is None or instant < upcoming):
                upcoming = instant
        if upcoming is not None and symbol not in self.alarm_set:
            self.alarm_set.add(symbol)
            market.clock.set_alarm(upcoming, Phase.LIFECYCLE, symbol)

    def _on_fill(self, fill: Fill) -> None:
        symbol = fill.symbol
        if symbol not in self._book.positions:
            if not self._has_path_ahead(symbol):
                self._unfollow(symbol)
            return
        if symbol not in self.followed:
            self._follow(symbol)
        # A position that opens or grows as its data arrives is settled on that data too.
        for watched in self.followed[symbol]:
            if self._book.market.fresh(watched):
                self.due[symbol] = None

    def _has_path_ahead(self, symbol: str) -> bool:
        return symbol in self.alarm_set and lifecycle_for(self._contracts[symbol]).has_path

    def _unfollow(self, symbol: str) -> None:
        for watched in self.followed.pop(symbol, ()):
            self.watchers[watched].pop(symbol, None)
            if not self.watchers[watched]:
                del self.watchers[watched]
