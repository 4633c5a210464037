"""The loop: each instant's seven steps, in order."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Instant
from backtester.engine.bookings import Bookings
from backtester.engine.context import Context
from backtester.engine.dispatch import Dispatcher
from backtester.engine.doubts import notice_doubts
from backtester.engine.opening import Opening, check_not_ended
from backtester.engine.recorder import Recorder
from backtester.engine.risk.keeping import InputKeeper
from backtester.engine.risk.monitor import RiskMonitor
from backtester.engine.settings import Settings
from backtester.engine.strategy import Strategy
from backtester.engine.symbols import check_symbols
from backtester.engine.timers import Timers
from backtester.errors import InputError
from backtester.events import Bar, Bus, Chain, Clock, DividendDeclared, Notice, Phase
from backtester.execution.blotter import Blotter
from backtester.execution.broker import Broker
from backtester.execution.margin_calls import MarginDesk
from backtester.market.catalog import Catalog
from backtester.market.continuous import ContinuousSeries
from backtester.market.crosses import cross_routes, with_crosses
from backtester.market.forgetting import forget_expired
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.corporate_actions import CorporateActions
from backtester.portfolio.financing import Accruals
from backtester.portfolio.lifecycles import Lifecycles
from backtester.portfolio.marks import Marker
from backtester.results.stores import Store

Observations = tuple[Instant, Sequence[Bar], Sequence[Any]]
"""An instant with its bars and its other events."""

_MOST_SETTLEMENT_ROUNDS = 1000
_TIDY_EVERY = 30 * MICROSECONDS_PER_DAY


class Engine:
    """`advance` takes instants as they come, in any number of calls; `finish` ends the run.

    A day is marked when an instant of a later day arrives, so the engine never looks ahead.
    """

    def __init__(
        self,
        strategy: Strategy,
        settings: Settings,
        catalog: Catalog,
        store: Store,
        symbols: Collection[str],
        decimal_symbols: Collection[str] = (),
    ) -> None:
        self.strategy = strategy
        self.settings = settings
        self.symbols = {*symbols, *catalog.futures, *catalog.options}
        self.clock = Clock()
        self.bus = Bus()
        self.market = Market(
            self.clock, catalog, settings.market, self.bus, settings.history_bars, decimal_symbols
        )
        self.market.crosses = cross_routes(catalog, symbols)
        check_symbols(settings, self.market, symbols)
        self.continuous = ContinuousSeries(self.market, settings.history_bars)
        self.book = Book(self.market, self.bus)
        self.recorder = Recorder(self.book, store)
        self.accruals = Accruals(self.book, settings.financing)
        self.lifecycles = Lifecycles(self.book)
        blotter = Blotter(self.book, self.recorder.add_order)
        self.broker = Broker(
            self.book, blotter, settings.execution, settings.financing.not_borrowable
        )
        self.actions = CorporateActions(self.book, settings.financing, blotter.symbols)
        self.margin = settings.margin and MarginDesk(settings.margin, self.book, self.broker)
        self.bookings = Bookings(settings.bookings, self.book, self.broker)
        self.marker = Marker(self.book)
        self.keeper = InputKeeper(self.book, self.recorder)
        self.risk = settings.risk and RiskMonitor(self, settings.risk)
        self.timers = Timers(self.clock)
        self.context = Context(self)
        self.dispatcher = Dispatcher(strategy, self.context, self.clock, self.bus)
        self.opening = Opening(settings, self.market)
        self.starting_equity: float | None = None
        """In the run's currency; None until the first instant."""
        self.period_end: Instant = NEVER
        self.last_data: Instant = -NEVER
        self.last_mark: Instant = -NEVER
        self.entries_at_last_mark = 0

    def advance(self, observations: Iterable[Observations]) -> None:
        crosses = self.market.crosses
        instants = iter(with_crosses(observations, crosses) if crosses else observations)
        if self.starting_equity is None:
            self._warm_up(instants)
        if self.starting_equity is not None:
            self._replay(instants)

    def approach(self, instant: Instant) -> None:
        """Do all that comes before an instant, which must be the next one that is taken."""
        clock = self.clock
        while instant > self.period_end or instant > clock.next_alarm:
            upcoming = min(instant, clock.next_alarm)
            if upcoming > self.period_end:
                self._close_period(upcoming)
            else:
                self._replay([(upcoming, (), ())])

    def ring_until(self, instant: Instant) -> None:
        """Let time pass with no data: alarms that are due by then ring."""
        while (alarm := self.clock.next_alarm) <= min(instant, self.settings.end_instant):
            self.approach(alarm)
            if self.clock.next_alarm == alarm:
                self._replay([(alarm, (), ())])

    def finish(self) -> None:
        if self.starting_equity is None:
            raise self.opening.never_ready()
        self.dispatcher.call(self.strategy.on_finish)
        self._settle()
        self.lifecycles.end_day()
        self._settle()
        self._mark()
        self.bookings.notice_unbooked(self.settings.end_instant)
        self.broker.blotter.close_all("unfilled", "the run ended")
        self.recorder.flush()

    def _warm_up(self, instants: Iterator[Observations]) -> None:
        for instant, bars, others in instants:
            if instant > self.settings.end_instant:
                return
            self.clock.now = self.last_data = instant
            self.market.indices.change_members()
            self.actions.apply(others)
            for bar in bars:
                self.market.bars[bar.symbol].append(bar)
            bars = self.market.indices.with_levels(bars)
            self.market.take(others)
            if self.opening.is_ready(instant, bars, others):
                self._open(bars, others)
                return
            for notice in others:
                if isinstance(notice, Notice):
                    self.bus.publish(notice)
            self.dispatcher.inbox.clear()

    def _open(self, bars: Sequence[Bar], others: Sequence[Any]) -> None:
        for currency, amount in self.settings.cash_by_currency.items():
            self.book.deposit(currency, amount)
        positions = [
            (self.broker.tradable(symbol), size) for symbol, size in self.settings.positions.items()
        ]
        for contract, size in positions:
            check_not_ended(contract, self.market)
            if contract.brought_in:
                worth = size * contract.multiplier * self.book.price(contract)
                self.book.deposit(str(contract.currency), worth)
        self.starting_equity = self.marker.start()
        self.accruals.accrue()
        for contract in list(self.market.catalog.contracts.values()):
            self.lifecycles.declare(contract)
        self.book.open_at_marks(positions)
        self.bookings.open_due()
        notice_doubts(self.settings, self.market)
        self.dispatcher.call(self.strategy.on_start)
        self._run_strategy(bars, others, ())
        self._settle()
        self.period_end = self.clock.now

    def _replay(self, instants: Iterable[Observations]) -> None:  # noqa: C901
        """Most instants need few of the steps, so each is guarded by a test that costs little."""
        clock, windows, context = self.clock, self.market.bars, self.context
        dispatcher, lifecycles, broker = self.dispatcher, self.lifecycles, self.broker
        inbox, working, watchers = dispatcher.inbox, broker.working, lifecycles.watchers
        attribution, bookings, on_bar = self.book.attribution, self.bookings, dispatcher.on_bar
        accrues, end = self.accruals.applies, self.settings.end_instant
        indices = self.market.indices if self.market.indices.indices else None
        only_bars = dispatcher.on_data is None and not self.bus.handlers(Bar)
        for instant, bars, others in instants:
            if instant > end:
                return
            if instant > self.period_end or instant > clock.next_alarm:
                self.approach(instant)
            # An announcement or a notice alone does not make a trading day.
            if bars or any(not isinstance(each, Notice | DividendDeclared) for each in others):
                self.last_data = instant
            clock.now = instant
            alarms = clock.ring() if instant == clock.next_alarm else None
            if accrues:
                self.accruals.accrue()
            if indices:
                indices.change_members()
            if others or alarms:
                self.actions.apply(others)
                lifecycles.pay(alarms[Phase.LIFECYCLE] if alarms else ())
            for bar in bars:
                windows[bar.symbol].append(bar)
            if indices:
                bars = indices.with_levels(bars)
            if others or alarms:
                self.market.take(others)
            if working:
                broker.filler.match_working()
            if watchers or lifecycles.due:
                lifecycles.observe(bars, others)
            if instant >= bookings.next_instant:
                bookings.open_due()
            if others or alarms or inbox or not only_bars:
                self._run_strategy(bars, others, alarms[Phase.TIMER] if alarms else ())
            elif on_bar is not None:
                try:
                    for bar in bars:
                        on_bar(context, bar)
                except Exception as error:
                    raise dispatcher.failure(error) from error
            if inbox or lifecycles.due or attribution.trades_to_explain:
                self._settle()

    def _run_strategy(
        self, bars: Sequence[Bar], others: Sequence[Any], timers: Sequence[str]
    ) -> None:
        dispatcher = self.dispatcher
        for event in others:
            self.bus.publish(event)
        dispatcher.deliver()
        subscribers = self.bus.handlers(Bar)
        for bar in bars if subscribers or dispatcher.on_bar else ():
            for subscriber in subscribers:
                subscriber(bar)
            if dispatcher.on_bar:
                dispatcher.call(dispatcher.on_bar, bar)
        if dispatcher.on_data and (bars or any(isinstance(event, Chain) for event in others)):
            dispatcher.call(dispatcher.on_data)
        for timer in [self.timers.fire(name) for name in timers]:
            self.bus.publish(timer)
        dispatcher.deliver()

    def _settle(self) -> None:
        """The strategy hears of each settlement and may answer, which may call for another."""
        rounds = 0
        while self.dispatcher.inbox or self.lifecycles.due:
            self.dispatcher.deliver()
            self.lifecycles.settle()
            if (rounds := rounds + 1) > _MOST_SETTLEMENT_ROUNDS:
                raise self.dispatcher.failure(
                    InputError("it answers each settlement with a trade, without end")
                )
        self.book.attribution.after_trading()

    def _close_period(self, upcoming: Instant) -> None:
        now, daily = self.clock.now, self.settings.marks == "daily"
        day_is_over = upcoming // MICROSECONDS_PER_DAY > now // MICROSECONDS_PER_DAY
        if day_is_over:
            self.lifecycles.end_day()
            self._settle()
        # A day on which only a timer rang is no trading day, and gets no mark.
        if self.last_data > self.last_mark or self.book.ledger.entries > self.entries_at_last_mark:
            self._mark()
        # Events that a hushed strategy has yet to hear may name contracts that have ended.
        if upcoming // _TIDY_EVERY > now // _TIDY_EVERY and not self.dispatcher.held:
            in_use = {
                *self.book.positions,
                *self.broker.blotter.symbols(),
                *self.lifecycles.followed,
                *(each.symbol for each in self.settings.bookings),
            }
            forget_expired(self.market, self.settings.history_bars, in_use)
        upcoming = min(upcoming, self.clock.next_alarm)
        self.period_end = upcoming
        if daily:
            self.period_end += MICROSECONDS_PER_DAY - 1 - upcoming % MICROSECONDS_PER_DAY

    def _mark(self) -> None:
        if self.risk:
            self.risk.check_limits(self._settle)
        if self.margin:
            self.recorder.add("margin", self.margin.review(self._settle))
        self.accruals.book_accrued()
        mark = self.marker.mark()
        self.recorder.mark(mark)
        self.keeper.mark(mark, self.marker.net_assets)
        if self.risk:
            self.risk.record()
        self.last_mark, self.entries_at_last_mark = self.clock.now, self.book.ledger.entries
