"""Calls the strategy, and says when and where it went wrong."""

import traceback
from collections import deque
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from backtester.dates import format_instant
from backtester.engine.context import Context
from backtester.engine.strategy import Strategy
from backtester.errors import InputError, StrategyError
from backtester.events import Bus, Clock, Event, Expiry, Fill, Timer

_MOST_EVENTS_IN_A_ROW = 1_000_000


class Dispatcher:
    """Events wait in the inbox until the running handler returns, so none interrupts another."""

    def __init__(self, strategy: Strategy, context: Context, clock: Clock, bus: Bus) -> None:
        _check_handler_names(strategy)
        self._strategy = strategy
        self._context = context
        self._clock = clock
        self.inbox: deque[tuple[Callable[..., None], Event]] = deque()
        self.on_bar = self._own("on_bar")
        self.on_data = self._own("on_data")
        self._on_fill, self._on_event = self._own("on_fill"), self._own("on_event")
        self._by_type = {Timer: self._own("on_timer"), Expiry: self._own("on_expiry")}
        self.held: list[Event] | None = None
        """While the strategy is hushed, the events that it has yet to hear."""
        own = {Fill: self._on_fill, **self._by_type}
        for kind in [Event] if self._on_event else [kind for kind in own if own[kind]]:
            bus.subscribe(kind, self._queue)

    def hush(self) -> None:
        """Call the strategy no more until `wake`. Both belong between calls of the engine."""
        self.on_bar = self.on_data = None
        self.held = self.held or []

    def wake(self) -> None:
        """Held events wait for the next instant. A timer that rang many times is heard once."""
        held, self.held = self.held or [], None
        self.on_bar, self.on_data = self._own("on_bar"), self._own("on_data")
        last_rung = {event.name: event for event in held if isinstance(event, Timer)}
        for event in held:
            if not isinstance(event, Timer) or last_rung[event.name] is event:
                self._queue(event)

    def call(self, handler: Callable[..., None], *arguments: Any) -> None:
        try:
            handler(self._context, *arguments)
        except Exception as error:
            raise self.failure(error) from error

    def deliver(self) -> None:
        for _ in range(_MOST_EVENTS_IN_A_ROW):
            if not self.inbox:
                return
            self.call(*self.inbox.popleft())
        raise InputError(
            f"{type(self._strategy).__name__} answers each event with another, without end, at "
            f"{format_instant(self._clock.now)}"
        )

    def failure(self, error: Exception) -> Exception:
        """Bad input stays bad input, with the place added. All else is the strategy's fault."""
        where = f"{type(self._strategy).__name__} at {format_instant(self._clock.now)}"
        if not isinstance(error, InputError):
            return StrategyError(f"{where} raised {type(error).__name__}: {error}")
        own_lines = [
            f" ({frame.f_code.co_filename}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith(("backtester.", "pydantic"))
        ]
        return type(error)(f"{where}{own_lines[-1] if own_lines else ''}: {error}")

    def _queue(self, event: Event) -> None:
        if isinstance(event, Fill) and event.reason == "order":
            handler = self._on_fill
        else:
            handler = self._by_type.get(type(event), self._on_event)
        if handler is None:
            return
        if self.held is None:
            self.inbox.append((handler, event))
        else:
            self.held.append(event)

    def _own(self, name: str) -> Callable[..., None] | None:
        """The handler if the strategy overrides it: an empty call on every bar costs time."""
        handler: Callable[..., None] = getattr(self._strategy, name)
        return None if getattr(handler, "__func__", None) is getattr(Strategy, name) else handler


def _check_handler_names(strategy: Strategy) -> None:
    """A misspelt handler is never called, and the run would pass as one without trades."""
    handlers = [name for name in vars(Strategy) if name.startswith("on_")]
    for name in dir(type(strategy)):
        if not name.startswith("on_") or name in handlers:
            continue
        for meant in get_close_matches(name, handlers, n=1, cutoff=0.85):
            if getattr(type(strategy), meant) is getattr(Strategy, meant):
                raise InputError(
                    f"{type(strategy).__name__}.{name} is no handler. Did you mean {meant}?"
                )
