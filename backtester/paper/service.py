"""Cycles on a schedule, until told to stop."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from backtester.dates import to_datetime, to_instant
from backtester.paper.schedule import Schedule

_POLL_SECONDS = 0.1
_RECHECK_SECONDS = 10.0


class _Trigger(BaseTrigger):  # type: ignore[misc]
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        """Counted from now, since one cycle makes up for all that were missed."""
        instant = self._schedule.next_after(to_instant(max(previous or now, now)))
        return None if instant is None else to_datetime(instant)


def serve(
    schedule: Schedule, cycle: Callable[[], None], stop: threading.Event, at_once: bool
) -> None:
    """Call `cycle` whenever it is due, until `stop` is set.

    The scheduler only raises a flag, and cycles run in the calling thread. So they never overlap,
    one that comes due during another follows it, and a stop waits for the one in hand.
    """
    due = threading.Event()
    if at_once:
        due.set()
    quiet = logging.getLogger("backtester.paper.scheduler")
    quiet.setLevel(logging.WARNING)
    scheduler = BackgroundScheduler(
        timezone=UTC,
        logger=quiet,
        executors={"default": DebugExecutor()},
        job_defaults={"misfire_grace_time": None, "coalesce": True},
    )
    scheduler.add_job(due.set, _Trigger(schedule))
    scheduler.start()
    try:
        checked = time.monotonic()
        while not stop.is_set():
            if due.wait(_POLL_SECONDS) and not stop.is_set():
                due.clear()
                cycle()
            # The scheduler's own wait does not count the time that a machine spends asleep.
            if time.monotonic() - checked > _RECHECK_SECONDS:
                checked = time.monotonic()
                scheduler.wakeup()
    finally:
        scheduler.shutdown()


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """A second signal acts as it usually does, for a cycle that hangs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def put_back() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        put_back()
        stop.set()

    for number in usual:
        signal.signal(number, on_signal)
    try:
        yield
    finally:
        put_back()
