"""Paper runs from Python."""

import os
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from functools import cached_property
from pathlib import Path

from backtester.dates import Calendars, Instant, format_instant, to_instant
from backtester.errors import InputError, StrategyError
from backtester.paper.alerts import log
from backtester.paper.books import settings_of
from backtester.paper.cycle import Cycle
from backtester.paper.exporting import export
from backtester.paper.schedule import Schedule
from backtester.paper.secrets import Secrets
from backtester.paper.service import serve, stopping_on_signals
from backtester.paper.settings import read_paper
from backtester.paper.status import Status, status_of
from backtester.paper.store.database import Database
from backtester.paper.store.runs import RunStore, Saved, SecondWriterError
from backtester.paper.writer import Writer
from backtester.results.result import Result
from backtester.runfile import RunFile

_RECENT_FAULTS = 10


class PaperRun:
    """The paper run of a run file with a `[paper]` table. It holds nothing open between calls.

    Where a method takes `now`, that is a time, ISO 8601 text, or a date for the end of that UTC
    day. A time with no zone is UTC. By default it is the wall clock's.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = RunFile.read(Path(path).absolute())
        self._secrets = Secrets()
        self._paper = read_paper(self._file, self._secrets)

    def step(self, now: datetime | date | str | None = None) -> Status:
        """Run one cycle. One that cannot be completed raises, and changes nothing."""
        instant = _instant(now)
        with self._store() as store:
            self._writer(store).cycle(instant)
            return self._status(store, instant)

    def start(self, *, stop: threading.Event | None = None) -> None:
        """Run cycles on the schedule until SIGINT, SIGTERM or `stop`. A fault does not end it.

        If a cycle has come due since the last one, or there has been none, one runs at once.
        """
        if not self._schedule.exists:
            raise InputError(f"{self._file.path}: [paper]: `start` needs cron or every_seconds")
        # A mistake in the run file ends the command now, rather than failing every cycle.
        Cycle(self._file, self._paper, self._secrets, Saved(), _instant(None))
        stop = stop or threading.Event()
        with self._store() as store, stopping_on_signals(stop):
            store.claim()
            writer, last = self._writer(store), store.load().last_cycle
            log.info("%s is running, with its state in %s", self._paper.name, store.database.label)
            is_due = last is None or (self._schedule.next_after(last) or 0) <= _instant(None)
            if not is_due:
                due = self._schedule.next_after(_instant(None))
                log.info("the next cycle is at %s", format_instant(due or 0))
            serve(self._schedule, lambda: self._scheduled(writer), stop, at_once=is_due)
            log.info("%s has stopped", self._paper.name)

    def status(self, now: datetime | date | str | None = None) -> Status:
        """How the run stands. It may be asked while another process is running it."""
        with self._store() as store:
            return self._status(store, _instant(now))

    def export(self, out: str | os.PathLike[str]) -> Result:
        """Write the result folder as it would be if the run ended now."""
        with self._store() as store:
            return export(RunFile.read(self._file.path), store, out)

    def pause(self) -> None:
        """From the next cycle, the strategy is not called and nothing fills. The books are kept."""
        with self._store() as store:
            store.set_paused(True)

    def resume(self) -> None:
        """Trade again, from the next prices."""
        with self._store() as store:
            store.set_paused(False)

    @cached_property
    def _schedule(self) -> Schedule:
        closures = settings_of(self._file).closures if "closures" in self._file.tables else None
        with self._file.blame("[paper]"):
            return Schedule(self._paper, Calendars(closures))

    @contextmanager
    def _store(self) -> Iterator[RunStore]:
        paper = self._paper
        with self._file.blame("[paper]"):
            database = Database(
                paper.database,
                self._file.path.parent,
                paper.database_timeout_seconds,
                self._secrets.hide,
            )
        store = RunStore(database, paper.name)
        try:
            yield store
        finally:
            store.close()

    def _writer(self, store: RunStore) -> Writer:
        return Writer(self._file.path, self._paper, self._secrets, store, self._schedule)

    def _status(self, store: RunStore, now: Instant) -> Status:
        saved = store.load()
        faults = store.recent_faults(_RECENT_FAULTS) if saved.health else []
        return status_of(saved, faults, self._paper, self._schedule, now)

    def _scheduled(self, writer: Writer) -> None:
        try:
            writer.cycle(_instant(None))
        except SecondWriterError:
            raise
        except Exception as error:
            is_explained = isinstance(error, InputError | OSError | StrategyError)
            cause = str(error) if is_explained else "".join(traceback.format_exception(error))
            log.error("the cycle failed, and changed nothing: %s", self._secrets.hide(cause))


def _instant(now: datetime | date | str | None) -> Instant:
    if now is None:
        return time.time_ns() // 1000
    if isinstance(now, str):
        try:
            now = date.fromisoformat(now) if len(now) <= 10 else datetime.fromisoformat(now)
        except ValueError:
            raise InputError(f"{now!r} is not like 2024-03-15 or 2024-03-15T20:00:00Z") from None
    return to_instant(now)
