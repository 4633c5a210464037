"""What a strategy that hedges by a rule remembers, and the notices that it gives."""

from typing import Any

from backtester import Adjustment, Context, Event, Fill, Fixing
from backtester.dates import to_instant
from backtester.hedging.rules import HedgeState

from .timing import years_left


def hedge_state(
    context: Context, memory: dict[str, Any], delta: float, gamma: float, spot: float, new_bars: int
) -> HedgeState | None:
    """What a rule is given, or None when a hedge is called for whatever the rule says."""
    memory["bars_since"] = memory.get("bars_since", 0) + new_bars
    if "last_hedge" not in memory:
        return None
    last_instant, last_spot = memory["last_hedge"]
    now = to_instant(context.now)
    return HedgeState(delta, gamma, spot, now, last_spot, last_instant, memory["bars_since"])


def upsets_hedge(event: Event) -> bool:
    """Delta jumps at a booking or a touched barrier, and a split voids the last hedge's price."""
    if isinstance(event, Fill):
        return event.reason == "opening"
    return isinstance(event, Adjustment) or (isinstance(event, Fixing) and event.kind == "touch")


def call_for_hedge(memory: dict[str, Any]) -> None:
    """Have the next hedge made whatever the rule says."""
    memory.pop("last_hedge", None)


def note_hedge(context: Context, memory: dict[str, Any], spot: float) -> None:
    memory.update(last_hedge=[to_instant(context.now), spot], bars_since=0)


def notice_if_ended(context: Context, hedge: str) -> None:
    ended = years_left(context, hedge) < 0
    if ended and context.underlying(hedge) in map(context.underlying, context.positions):
        context.notify("unhedged", hedge, f"{hedge} has expired before the positions it hedges")


def notice_if_never_hedged(context: Context, name: str, memory: dict[str, Any]) -> None:
    if "bars_since" not in memory:
        message = f"{name} was never hedged: no hedge of it had a price to deal at"
        context.notify("unhedged", name, message)
