"""Takes an engine through a cycle's instants, with the strategy awake only for current prices."""

from collections.abc import Iterator, Sequence

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Instant, format_instant, to_datetime
from backtester.engine.engine import Engine, Observations
from backtester.errors import counted
from backtester.events import Chain, Notice, Phase, Timer
from backtester.paper.arrivals import has_prices
from backtester.paper.schedule import open_time
from backtester.paper.settings import Paper
from backtester.portfolio.lifecycles import lifecycle_for


def _dated(symbol: str, instant: Instant) -> str:
    return f"the newest price of {symbol} is from {format_instant(instant)}"


class Pacer:
    """An instant is missed when a later price of one of its instruments is already known.

    Missed instants are booked with the strategy hushed, and orders that were working still fill.
    Nothing fills while the run is paused or its prices are stale.
    """

    def __init__(self, engine: Engine, paper: Paper, now: Instant, paused: bool) -> None:
        self._engine, self._paper, self._paused = engine, paper, paused
        self._now, self._horizon = now, now - paper.delay
        self._oldest_good = now - paper.max_quote_age
        self._latest: dict[str, Instant] = {}
        self.stale: str | None = None
        """Why the strategy was kept from the newest prices."""

    def run(self, steps: Sequence[Observations]) -> None:
        engine = self._engine
        self._latest = {bar.symbol: instant for instant, bars, _ in steps for bar in bars}
        current = self._current([step for step in steps if has_prices(step)])
        last_current, missed = max(current, default=-NEVER), []
        waiting: list[Observations] = []
        if self._paused or engine.dispatcher.held is not None:
            self._hush(halted=True)
        engine.opening.postponed = True
        for step in steps:
            if not has_prices(step):
                waiting.append(step)
                continue
            if step[0] not in current:
                self._hush(halted=step[0] > last_current)
                if engine.starting_equity is None:
                    waiting.append(step)  # History before the book opens goes in at one go.
                    continue
                # Rates that come out overnight are no missed chance to trade.
                traded, series = self._names(step)
                if traded or series & engine.opening.inputs:
                    missed.append(step[0])
            engine.advance(waiting)
            waiting = []
            engine.approach(step[0])
            if step[0] in current:
                self._wake(step[0])
            engine.advance([step])
        engine.advance(waiting)
        self._pass_time()
        self._note(missed)

    def _current(self, steps: Sequence[Observations]) -> set[Instant]:
        if self._paused or not steps:
            return set()
        replays = self._paper.catch_up == "replay"
        if steps[-1][0] < self._oldest_good and (self._paper.max_quote_age_seconds or not replays):
            self.stale = f"the newest prices are from {format_instant(steps[-1][0])}"
            return set()
        if replays:
            return {step[0] for step in steps}
        current, later = set(), set[str]()
        for step in reversed(steps):
            if step[0] < self._oldest_good:
                break
            traded, series = self._names(step)
            if later.isdisjoint(traded or series):
                current.add(step[0])
            later |= traded | series
        return current

    def _names(self, step: Observations) -> tuple[set[str], set[str]]:
        """Instruments and other series. A future goes by its chain, since it may have expired."""
        contracts = self._engine.market.catalog.contracts
        symbols = {bar.symbol for bar in step[1]}
        traded = {contracts[each].chain_symbol for each in symbols if each in contracts}
        traded |= {f"{each.symbol} options" for each in step[2] if isinstance(each, Chain)}
        return traded, symbols - contracts.keys()

    def _hush(self, halted: bool) -> None:
        self._engine.dispatcher.hush()
        self._engine.broker.filler.halted = halted
        self._engine.opening.postponed = True

    def _wake(self, instant: Instant) -> None:
        engine = self._engine
        if self._paper.max_quote_age_seconds and (stale := self._stale_input()):
            self.stale = stale
            self._hush(halted=True)
            return
        if held := engine.dispatcher.held:
            # A timer that is about to ring need not be heard for the times that it was missed.
            alarms = engine.clock.alarms
            ringing = {name for at, phase, name in alarms if (at, phase) == (instant, Phase.TIMER)}
            held[:] = [
                each for each in held if not (isinstance(each, Timer) and each.name in ringing)
            ]
        engine.dispatcher.wake()
        engine.broker.filler.halted = engine.opening.postponed = False
        if engine.starting_equity is None and engine.opening.first_day != (
            instant // MICROSECONDS_PER_DAY
        ):
            engine.opening.first_day = None  # The book could not open that day: try this one.

    def old_input(self) -> str | None:
        """Of the prices that the book rests on, one that is old even allowing for closed days."""
        catalog = self._engine.market.catalog
        now = min(self._now, self._engine.settings.end_instant)
        for symbol, instant in self._inputs():
            calendar = catalog.calendar(symbol) or catalog.calendars[self._paper.calendar]
            # When all prices are as old, the run's own staleness says so.
            is_behind = instant < self._engine.last_data
            if is_behind and open_time(calendar, instant, now) > self._paper.max_quote_age:
                return _dated(symbol, instant)
        return None

    def _stale_input(self) -> str | None:
        old = (_dated(*each) for each in self._inputs() if each[1] < self._oldest_good)
        return next(old, None)

    def _inputs(self) -> Iterator[tuple[str, Instant]]:
        """A hedge is only as fresh as the prices of what it hedges."""
        engine, market = self._engine, self._engine.market
        for position in engine.book.positions.values():
            contract = position.contract
            for symbol in (
                contract.price_symbol,
                *lifecycle_for(contract).priced_by(contract, market),
            ):
                # A cross or a built index has no data of its own to be late with.
                is_watched = symbol in engine.symbols and symbol not in self._paper.slow_symbols
                if is_watched and (bar := market.latest(symbol)):
                    yield symbol, self._latest.get(symbol, bar.instant)

    def _pass_time(self) -> None:
        """Timers ring when due. A contract's date waits for its price, as long as one is good."""
        engine = self._engine
        if engine.starting_equity is None:
            return
        if self._paper.max_quote_age_seconds and engine.last_data < self._oldest_good:
            self._hush(halted=True)
        while (alarm := engine.clock.next_alarm) <= min(self._horizon, engine.settings.end_instant):
            if alarm >= self._oldest_good and any(
                instant == alarm and phase is not Phase.TIMER
                for instant, phase, _ in engine.clock.alarms
            ):
                return
            engine.ring_until(alarm)

    def _note(self, missed: list[Instant]) -> None:
        if missed and not self._paused:
            cause = "stale" if self.stale else "overtaken by later prices"
            message = (
                f"{counted(len(missed), 'instant')} up to "
                f"{format_instant(missed[-1])} booked without the strategy: {cause}"
            )
            self._engine.bus.publish(Notice(to_datetime(missed[-1]), "missed", "", message))
