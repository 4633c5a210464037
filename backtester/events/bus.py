"""Delivery of events to their subscribers."""

from collections.abc import Callable
from typing import Any

Handler = Callable[[Any], object]


class Bus:
    """Calls the subscribers of an event's type and its base types, in the order they subscribed."""

    def __init__(self) -> None:
        self._subscriptions: list[tuple[type, Handler]] = []
        self._handlers_by_type: dict[type, list[Handler]] = {}

    def subscribe(self, event_type: type, handler: Handler) -> None:
        self._subscriptions.append((event_type, handler))
        self._handlers_by_type.clear()

    def handlers(self, event_type: type) -> list[Handler]:
        handlers = self._handlers_by_type.get(event_type)
        if handlers is None:
            handlers = [
                handler for base, handler in self._subscriptions if issubclass(event_type, base)
            ]
            self._handlers_by_type[event_type] = handlers
        return handlers

    def publish(self, event: object) -> None:
        kind = type(event)
        for handler in self._handlers_by_type.get(kind) or self.handlers(kind):
            handler(event)
