"""The one process that moves a run on: it commits cycles, and keeps account of faults."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from backtester.dates import Instant, format_instant
from backtester.errors import InputError, StrategyError
from backtester.events import Fill
from backtester.paper import alerts
from backtester.paper.alerts import log
from backtester.paper.cycle import Cycle
from backtester.paper.feeds import FeedError
from backtester.paper.irregular import Finding
from backtester.paper.schedule import Schedule
from backtester.paper.secrets import Secrets
from backtester.paper.settings import Paper, read_paper
from backtester.paper.status import staleness
from backtester.paper.store.database import DatabaseError
from backtester.paper.store.runs import Fault, RunStore, SecondWriterError, Work
from backtester.results.wording import exact, money
from backtester.runfile import RunFile

_KINDS: dict[type[Exception], str] = {
    DatabaseError: "database",
    FeedError: "feed",
    StrategyError: "strategy",
    InputError: "input",
}
_MAX_FAULTS_KEPT, _MAX_NOTICES_LOGGED = 100, 10


class Writer:
    """Faults that the database could not take wait here for the next cycle."""

    def __init__(
        self, path: Path, paper: Paper, secrets: Secrets, store: RunStore, schedule: Schedule
    ) -> None:
        self._path, self._paper, self._secrets = path, paper, secrets
        self._store, self._schedule = store, schedule
        self._open: list[Finding] = []
        self._unstored: list[Fault] = []
        self._unsent: list[Fault] = []
        self._rest_until: dict[str, Instant] = {}
        self._is_ahead_of_store = False

    def cycle(self, now: Instant) -> None:
        """Raises what stopped the cycle, which has then changed nothing but the list of faults."""
        try:
            self._store.claim()
            self._commit(now)
        except SecondWriterError:
            raise
        except Exception as error:
            kind = next((name for base, name in _KINDS.items() if isinstance(error, base)), "error")
            if kind != "error":
                error.args = (self._secrets.hide(str(error)),)
            cause = f"{type(error).__name__}: {error}" if kind == "error" else str(error)
            self._note(now, [(kind, cause)])
            self._send()
            # A database that has just kept us waiting is not tried twice.
            if kind != "database":
                self._store_health()
            raise

    def _commit(self, now: Instant) -> None:
        saved = self._store.load()
        if not self._is_ahead_of_store:
            self._open = [(kind, message) for kind, message in saved.health.get("open", ())]
            self._unsent = [Fault(*each) for each in saved.health.get("unsent", ())]
            self._rest_until = dict(saved.health.get("rest_until", {}))
        file = RunFile.read(self._path)
        paper = read_paper(file, self._secrets)
        if (paper.name, paper.database) != (self._paper.name, self._paper.database):
            raise InputError(f"{self._path}: name or database has changed, which needs a restart")
        self._paper = paper
        cycle = Cycle(file, paper, self._secrets, saved, now)
        with file.blame(), file.importing():
            work = cycle.run(self._store, self._rest_until)
        if stale := staleness(work.state, paper, self._schedule, now):
            cycle.faults.append(("stale", stale))
        found = self._hidden(cycle.faults)
        news = self._news(now, found)
        unsent = [*self._unsent, *news][-_MAX_FAULTS_KEPT:] if paper.webhook else []
        health = {"open": found, "unsent": unsent, "rest_until": self._rest_until}
        self._store.commit(saved, work, [*self._unstored, *news], health)
        self._open, self._unstored, self._unsent = found, [], unsent
        self._is_ahead_of_store = False
        log.info("%s", _summary(work, cycle.fills, saved.paused))
        notices = [
            (kind, message)
            for kind, message in self._hidden(cycle.notices)
            if not any(message in fault.message for fault in news)
        ]
        for kind, message in notices[:_MAX_NOTICES_LOGGED]:
            log.info("%s: %s", kind, message)
        if notices[_MAX_NOTICES_LOGGED:]:
            log.info("there are more notices, which an export has")
        for fault in news:
            log.warning("%s: %s", fault.kind, fault.message)
        if self._send():
            self._store_health()

    def _hidden(self, findings: Iterable[Finding]) -> list[Finding]:
        distinct = {(kind, self._secrets.hide(message)): None for kind, message in findings}
        return list(distinct)[:_MAX_FAULTS_KEPT]

    def _news(self, now: Instant, findings: Sequence[Finding]) -> list[Fault]:
        return [Fault(now, *each) for each in findings if each not in self._open]

    def _note(self, now: Instant, findings: Sequence[Finding]) -> None:
        findings = self._hidden(findings)
        news = self._news(now, findings)
        self._open, self._is_ahead_of_store = findings, True
        self._unstored = [*self._unstored, *news][-_MAX_FAULTS_KEPT:]
        self._unsent += news if self._paper.webhook else ()

    def _send(self) -> bool:
        """Whether there was anything to send."""
        webhook, unsent = self._paper.webhook, self._unsent
        if not webhook or not unsent:
            return False
        delivered = alerts.send(webhook, self._paper.name, unsent)
        self._unsent = [] if delivered else unsent[-_MAX_FAULTS_KEPT:]
        return True

    def _store_health(self) -> None:
        health: dict[str, Any] = {
            "open": self._open,
            "unsent": self._unsent,
            "rest_until": self._rest_until,
        }
        self._is_ahead_of_store = True
        with suppress(DatabaseError):
            self._store.record_health(self._unstored, health)
            self._unstored, self._is_ahead_of_store = [], False


def _summary(work: Work, fills: Sequence[Fill], paused: bool) -> str:
    book, parts = work.book, [format_instant(work.now)]
    if book.get("pnl") is None:
        parts.append("the book has not opened")
    else:
        parts.append(f"P&L {money(book['pnl'])} {book['currency']}")
    parts += [
        f"{row['underlying']} delta {money(row['delta'])}"
        for row in book.get("greeks", ())[:3]
        if row["delta"] is not None
    ]
    parts += [
        f"{'bought' if fill.quantity > 0 else 'sold'} {exact(abs(fill.quantity))} {fill.symbol} "
        f"at {exact(float(f'{fill.price:.7g}'))}"
        + (f" ({fill.reason})" if fill.reason != "order" else "")
        for fill in fills[:5]
    ]
    parts += [f"{len(fills) - 5} more fills"] * (len(fills) > 5) + ["paused"] * paused
    return "  ".join(parts)
