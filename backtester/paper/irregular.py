"""What becomes of late and revised rows."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from backtester.dates import Instant, format_instant, to_datetime
from backtester.engine.engine import Engine, Observations
from backtester.events import Bar, Chain, Dividend, DividendDeclared, Notice, Split
from backtester.paper.arrivals import Arrivals, Stamped, symbol_of

Finding = tuple[str, str]
"""A fault's kind and message."""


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
