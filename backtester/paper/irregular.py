"""What becomes of late rows, revised rows, and spikes that the reader could not see."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from backtester.dates import Instant, format_instant, to_datetime
from backtester.engine.engine import Engine, Observations
from backtester.events import Bar, Chain, Dividend, DividendDeclared, Notice, Split
from backtester.feeds.faults import is_spike
from backtester.instruments import Option
from backtester.paper.arrivals import Arrivals, Stamped, symbol_of

Finding = tuple[str, str]
"""A fault's kind and message."""


def hold_back_spikes(engine: Engine, arrivals: Arrivals, doubted: dict[str, float]) -> None:
    """The reader's spike check, for a feed that gives a price without the ones before it.

    `doubted` holds each price that awaits the next one's confirmation.
    """
    market = engine.market
    split = {item.symbol for step in arrivals.new for item in step[2] if isinstance(item, Split)}
    notices: dict[Bar, Notice] = {}
    unseen = {bar for step in arrivals.new for bar in step[1]}
    unseen.update(item for _, item in arrivals.late if isinstance(item, Bar))
    for symbol, bar in arrivals.first_bars.items():
        contract, good = market.contract(symbol), market.last_priced(symbol)
        if bar not in unseen or not good or not good.price or not bar.price or symbol in split:
            continue
        if contract is None or isinstance(contract, Option) or bar.instant < good.instant:
            continue
        previous = doubted.pop(symbol, good.price)
        if is_spike(bar.price, good.price) and is_spike(bar.price, previous):
            doubted[symbol] = bar.price
            message = f"{bar.price:.10g} after {good.price:.10g} is held back as a spike"
            notices[bar] = Notice(bar.time, "spike", symbol, message)
    if notices:
        arrivals.late = [
            (instant, notices.get(item, item) if isinstance(item, Bar) else item)
            for instant, item in arrivals.late
        ]
        arrivals.new = [
            (
                instant,
                [bar for bar in bars if bar not in notices],
                [*others, *(notices[bar] for bar in bars if bar in notices)],
            )
            for instant, bars, others in arrivals.new
        ]


class Latecomers:
    """The past is never rewritten. A late price that is its symbol's newest values the book.

    `actions` are dividends and splits that can still be booked, since nothing has traded on them.
    """

    def __init__(self, engine: Engine, arrivals: Arrivals) -> None:
        self._engine, self._market = engine, engine.market
        self._outcomes: defaultdict[tuple[str, str, str], list[Instant]] = defaultdict(list)
        self.actions: list[Dividend | Split] = []
        self.faults: list[Finding] = []
        # Actions first: whether they can be booked depends on the prices that came on time.
        for instant, item in sorted(arrivals.late, key=lambda pair: isinstance(pair[1], Bar)):
            self._take(instant, item)
        self._note_revisions(arrivals.revised)
        self._market.forget_derived()
        self._report()
        # Heard now, these notices could be answered with a trade at the last cycle's prices.
        engine.dispatcher.inbox.clear()

    def before(self, new: list[Observations]) -> list[Observations]:
        """The new instants, led by one for the late actions."""
        if not self.actions:
            return new
        instant = self._engine.clock.now + 1
        time = to_datetime(instant)
        actions = [
            replace(each, time=time, pay_time=max(each.pay_time, time))
            if isinstance(each, Dividend)
            else replace(each, time=time)
            for each in sorted(self.actions, key=lambda each: isinstance(each, Dividend))
        ]
        if new and new[0][0] == instant:
            return [(instant, new[0][1], [*actions, *new[0][2]]), *new[1:]]
        return [(instant, (), actions), *new]

    def _take(self, instant: Instant, item: object) -> None:
        market = self._market
        if isinstance(item, Notice):
            self._engine.bus.publish(item)
        elif isinstance(item, DividendDeclared):
            market.take([item])
        elif isinstance(item, Dividend | Split):
            latest = market.latest(item.symbol)
            name = type(item).__name__.lower()
            if latest is None or latest.instant < instant:
                self.actions.append(item)
                self._outcomes["late_row", item.symbol, f"the {name} is booked now"].append(instant)
            else:
                outcome = f"the {name} is not booked, as later prices have been used"
                self._outcomes["late_action", item.symbol, outcome].append(instant)
        elif isinstance(item, Bar | Chain):
            self._take_prices(item)

    def _take_prices(self, item: Bar | Chain) -> None:
        market, outcome = self._market, "used from now on, but too late to trade on"
        held = (
            market.latest(item.symbol) if isinstance(item, Bar) else market.chains.get(item.symbol)
        )
        if held is not None and held.instant >= item.instant:
            outcome = "not used, as a later price is known"
        elif any(isinstance(each, Split) and each.symbol == item.symbol for each in self.actions):
            outcome = "not used, as a split came with it"
        elif isinstance(item, Bar):
            market.bars[item.symbol].append(item)
        else:
            market.take([item])
        self._outcomes["late_row", item.symbol, outcome].append(item.instant)

    def _note_revisions(self, revised: Iterable[Stamped]) -> None:
        for instant, item in revised:
            self._outcomes["revised_row", symbol_of(item), "the first values stand"].append(instant)

    def _report(self) -> None:
        catalog = self._market.catalog
        for (kind, symbol, outcome), instants in self._outcomes.items():
            rows = f"the row of {format_instant(instants[-1])}"
            if len(instants) > 1:
                rows = f"{len(instants):,} rows up to {format_instant(instants[-1])}"
            what = "changed" if kind == "revised_row" else "came"
            message = f"{symbol}: {rows} {what} after the run had passed that time: {outcome}"
            self._engine.bus.publish(Notice(self._engine.clock.time, kind, symbol, message))
            is_traded = symbol in catalog.contracts or symbol in catalog.options
            if kind == "late_action":
                self.faults.append((kind, message))
            elif is_traded and outcome.startswith("used"):
                self.faults.append((kind, f"{message}. delay_seconds makes the run wait for it."))
