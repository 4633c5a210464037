"""Timers, events and records."""

from datetime import datetime, timedelta
from typing import Any

from backtester.engine.context.base import ContextBase
from backtester.errors import InputError
from backtester.events import Event


class OutputContext(ContextBase):
    def set_timer(
        self, name: str, *, at: datetime | None = None, every: timedelta | None = None
    ) -> None:
        """Call `on_timer` `at` a time, then `every` so often. It replaces a timer of that name."""
        self._engine.timers.set(name, at, every)

    def cancel_timer(self, name: str) -> None:
        self._engine.timers.cancel(name)

    def publish(self, event: Event) -> None:
        """Send an event of your own, stamped now, to its subscribers and to `on_event`."""
        if not isinstance(event, Event) or event.time != self.now:
            raise InputError(f"publish takes an Event whose time is context.now, not {event!r}")
        if type(event).__module__.startswith("backtester.events"):
            raise InputError(f"only the engine publishes {type(event).__name__} events")
        self._book.bus.publish(event)

    def record(self, table: str, /, **values: Any) -> None:
        """Add a row, stamped now, to a table of your own in `result.records`."""
        self._engine.recorder.record(table, values)

    def notify(self, kind: str, symbol: str, message: str) -> None:
        """Put a notice in the results. One that repeats an earlier one is left out."""
        self._market.notify(str(kind), str(symbol), str(message))
