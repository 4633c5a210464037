"""One cycle: from the stored state and the data to all that must be committed."""

from collections.abc import Iterator, Sequence
from typing import Any

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Instant, format_instant, to_datetime
from backtester.engine.engine import Engine
from backtester.engine.run import new_catalog
from backtester.engine.snapshot import snapshot
from backtester.errors import InputError, suggestion
from backtester.events import Fill, Fixing, LimitBreach, MarginCall, Notice, OrderClosed
from backtester.feeds import Replay, Source
from backtester.market.catalog import Catalog
from backtester.paper.arrivals import Arrivals, has_prices
from backtester.paper.attributes import unchanging
from backtester.paper.books import appraised, new_rows, restored, settings_of
from backtester.paper.changes import (
    added_symbols,
    allowed_changes,
    check_bookings,
    outline,
    stored_tables,
)
from backtester.paper.feeds import FeedError
from backtester.paper.feeds.copies import Copies
from backtester.paper.feeds.gathering import Gathering, feed_tables
from backtester.paper.irregular import Finding, Latecomers
from backtester.paper.jumps import Jumps
from backtester.paper.pacing import Pacer
from backtester.paper.secrets import Secrets
from backtester.paper.settings import Paper
from backtester.paper.store.runs import RunStore, Saved, Work
from backtester.results.wording import exact
from backtester.runfile import RunFile

# A row of today that has only a date is known this soon, and tomorrow's is no news.
_SOON = MICROSECONDS_PER_DAY * 3 // 4


class Cycle:
    """It writes nothing. After `run`, `faults` are what went wrong without stopping it."""

    def __init__(
        self, file: RunFile, paper: Paper, secrets: Secrets, saved: Saved, now: Instant
    ) -> None:
        self._file, self._paper, self._secrets = file, paper, secrets
        self._saved, self._state, self._now = saved, saved.state, now
        self._strategy, self._settings = file.strategy(), settings_of(file)
        try:
            self._feeds = feed_tables(file, paper.feeds)
        except InputError as error:
            raise InputError(secrets.hide(str(error))) from None
        self._files: Sequence[Source] = self._settings.data if file.tables.get("data") else ()
        self._outline = outline(file)
        self._passed: Instant = self._state.get("passed", -NEVER)
        self.faults: list[Finding] = []
        self.fills: list[Fill] = []
        self.notices: list[Finding] = []
        """What the log should tell of the cycle, beside its fills and faults."""

    def run(self, store: RunStore, rest_until: dict[str, Instant]) -> Work:
        changes, catalog = self._checked_changes(), new_catalog(self._settings)
        copies = Copies(self._state.get("bookmarks", {}), self._state.get("passed"))
        gathering = Gathering(copies, self._secrets, rest_until)
        try:
            replay, arrivals = self._read(gathering, catalog)
        except InputError as error:
            raise InputError(self._secrets.hide(str(error))) from None
        arrivals.compare(store.observed)
        self.faults += [("feed", message) for message in gathering.failures]
        notices = [("run_file_changed", line) for line in changes]
        if self._saved.paused != self._state.get("paused", False):
            notices.append(("pause", "paused" if self._saved.paused else "resumed"))
        unfinished = [str(path) for path in copies.unfinished]
        notices += [
            ("unfinished_line", f"the last line of {name} waits for its line end")
            for name in unfinished
            if name not in self._state.get("unfinished", ())
        ]
        notices += self._new_symbols(replay, catalog)
        known, symbol = arrivals.next_prices or (self._now, "")
        if self._now < known < self._now + _SOON:
            message = f"a row of {symbol} is not known until {format_instant(known)}"
            self.notices.append(("waiting", f"{message}: see publication_time"))
        work = self._advance(catalog, replay, arrivals, notices)
        work.state |= {"bookmarks": copies.bookmarks, "unfinished": unfinished}
        return work

    def _checked_changes(self) -> list[str]:
        if not self._files and not self._feeds:
            raise InputError("there is no data: give [[data]] or [[paper.feeds]]")
        if self._now < self._passed:
            raise InputError(
                f"the clock says {format_instant(self._now)}, but the run has already reached "
                f"{format_instant(self._passed)}. Correct the clock, or set another name under "
                "[paper] to start afresh from an earlier time."
            )
        if not self._saved.book:
            return []
        return allowed_changes(self._saved.run_file, self._outline, self._paper.name)

    def _new_symbols(self, replay: Replay | None, catalog: Catalog) -> list[Finding]:
        """A misspelt symbol in a new row would otherwise pass for a series of its own."""
        if replay is None or not (earlier := self._state.get("symbols")):
            return []
        new = replay.symbols - {*earlier, *catalog.contracts, *catalog.futures, *catalog.options}
        return [
            ("new_symbol", f"{each} is new, and is no instrument. {suggestion(each, earlier)}")
            for each in sorted(new)
        ]

    def _read(self, gathering: Gathering, catalog: Catalog) -> tuple[Replay | None, Arrivals]:
        gathering.add_files(self._files)
        for feed in self._feeds:
            gathering.add_feed(feed, catalog, self._now, self._state.get("last_data"))
        replay = gathering.replay(catalog)
        if replay is None and not self._state:
            raise FeedError("; ".join(["there are no rows of data yet", *gathering.failures]))
        horizon = max(min(self._now - self._paper.delay, self._settings.end_instant), self._passed)
        memory = self._state.get("arrivals", {})
        return replay, Arrivals(replay or (), self._passed, horizon, memory, self._secrets.hide)

    def _advance(
        self, catalog: Catalog, replay: Replay | None, arrivals: Arrivals, notices: list[Finding]
    ) -> Work:
        state = self._state
        symbols = sorted({*state.get("symbols", ()), *(replay.symbols if replay else ())})
        for symbol in self._paper.max_move.keys() - {*symbols, *catalog.declared}:
            hint = suggestion(symbol, symbols)
            raise InputError(f"[paper]: max_move: there is no symbol {symbol!r}. {hint}")
        decimal = {*state.get("decimal_symbols", ()), *(replay.decimal_symbols if replay else ())}
        books = restored(self._strategy, self._settings, catalog, state, symbols, decimal)
        engine, doubted = books["hedged"].engine, dict(state.get("doubted", {}))
        check_bookings(engine)
        checks_spikes = not any("spike" in skipped for skipped in self._skipped_checks())
        jumps = Jumps(engine, self._paper.max_move, doubted, checks_spikes)
        jumps.hold_back(arrivals)
        self.faults += jumps.faults
        self._listen(engine)
        for name, (each, _) in books.items():
            with unchanging(each.strategy):
                faults = self._drive(each, arrivals)
            self.faults += faults * (name == "hedged")
        for kind, message in notices:
            engine.bus.publish(Notice(to_datetime(self._now), kind, "", message))
        engines = {name: snapshot(book.engine) for name, book in books.items()}
        results = new_rows(books)
        priced = [step[0] for step in arrivals.new if has_prices(step)]
        state = {
            "tables": stored_tables(self._file),
            "engines": engines,
            "symbols": symbols,
            "decimal_symbols": sorted(decimal),
            "arrivals": arrivals.to_remember(),
            "doubted": doubted,
            "paused": self._saved.paused,
            "last_data": max(priced, default=state.get("last_data")),
            "end": self._settings.end_instant,
        }
        if engine.clock.now > -NEVER:
            state["passed"] = engine.clock.now
        try:
            book = appraised(books["hedged"])
        except InputError as error:
            self.faults.append(("valuation", str(error)))
            book = self._saved.book or {"currency": self._settings.currency}
        return Work(self._now, self._outline, state, book, arrivals.records, results)

    def _drive(self, engine: Engine, arrivals: Arrivals) -> list[Finding]:
        if engine.starting_equity is not None:
            for symbol in added_symbols(self._saved.run_file, self._outline):
                if contract := engine.market.contract(symbol):
                    engine.lifecycles.declare(contract)
        late = Latecomers(engine, arrivals)
        pacer = Pacer(engine, self._paper, self._now, self._saved.paused)
        pacer.run(late.before(arrivals.new))
        stale = f"no trading: {pacer.stale}" if pacer.stale else pacer.old_input()
        return late.faults + ([("stale", stale)] if stale else [])

    def _listen(self, engine: Engine) -> None:
        def on_order(order: OrderClosed) -> None:
            if order.status == "rejected":
                kind = "limit" if "limit" in order.reason else "rejected"
                self.faults.append((kind, f"an order was rejected: {order.reason}"))

        def on_margin_call(call: MarginCall) -> None:
            message = f"equity of {call.equity:,.2f} is under the margin of {call.maintenance:,.2f}"
            self.faults.append(("margin_call", message))

        def on_breach(breach: LimitBreach) -> None:
            size = f"{breach.measure} of {breach.subject} is {breach.value:,.2f}"
            self.faults.append(("limit", f"{size}, beyond the limit of {breach.max_value:,.2f}"))

        def on_notice(notice: Notice) -> None:
            is_named = not notice.symbol or notice.symbol in notice.message
            self.notices.append(
                (notice.kind, f"{notice.symbol}: " * (not is_named) + notice.message)
            )

        def on_fixing(fixing: Fixing) -> None:
            self.notices.append(("fixing", f"{fixing.symbol}: {fixing.kind} {exact(fixing.value)}"))

        engine.bus.subscribe(Notice, on_notice)
        engine.bus.subscribe(Fixing, on_fixing)
        engine.bus.subscribe(LimitBreach, on_breach)
        engine.bus.subscribe(Fill, self.fills.append)
        engine.bus.subscribe(OrderClosed, on_order)
        engine.bus.subscribe(MarginCall, on_margin_call)

    def _skipped_checks(self) -> Iterator[Any]:
        yield from (source.skip_checks for source in self._files)
        yield from (feed.data.get("skip_checks", ()) for feed in self._feeds)
