"""The base class of every strategy."""

from typing import TYPE_CHECKING

from backtester.events import Bar, Event, Expiry, Fill, Timer

if TYPE_CHECKING:
    from backtester.engine.context import Context


class Strategy:
    """Override the handlers that you need. As it stands, it holds the opening positions.

    At each instant, once the market has all of that instant's data, a strategy hears of: fills of
    earlier orders, other events, each bar, `on_data`, timers, then settlements and expiries.
    """

    def on_start(self, context: "Context") -> None:
        """Once, at the first instant, with the opening positions in the book."""

    def on_bar(self, context: "Context", bar: Bar) -> None:
        """For each bar of an instant, in the order of their symbols."""

    def on_data(self, context: "Context") -> None:
        """Once for each instant that has bars or option chains."""

    def on_timer(self, context: "Context", timer: Timer) -> None:
        """When a timer from `context.set_timer` comes due."""

    def on_fill(self, context: "Context", fill: Fill) -> None:
        """When one of the strategy's orders fills, whole or in part."""

    def on_expiry(self, context: "Context", expiry: Expiry) -> None:
        """When a position has left the book by expiry or exercise, and any delivery is in it."""

    def on_event(self, context: "Context", event: Event) -> None:
        """For every other event: settlements, closed orders, dividends, notices and your own."""

    def on_finish(self, context: "Context") -> None:
        """Once, at the last instant, before the last mark."""

    def unhedged(self) -> "Strategy":
        """The same book without its hedges, which `unhedged=True` runs beside this one."""
        return Strategy()
