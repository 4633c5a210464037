"""What the hedging strategies share: the contract to trade in, and the rule's view of the past."""

from typing import Any

from backtester import Adjustment, Context, Event, Fixing, Futures, RollRule
from backtester.dates import to_instant
from backtester.hedging.rules import HedgeState


def current_contract(
    context: Context, symbol: str, roll: RollRule, memory: dict[str, Any]
) -> str | None:
    """The symbol, or its chain's contract. A roll closes the old one, and calls for a hedge."""
    if not isinstance(context.instrument(symbol), Futures):
        return symbol
    future, followed = context.continuous(symbol, roll).contract, memory.setdefault("contracts", {})
    if future is None:
        return None
    if followed.setdefault(symbol, future.symbol) != future.symbol:
        context.order_target(followed[symbol], 0)
        followed[symbol] = future.symbol
        memory.pop("last_hedge", None)
    return future.symbol


def option_underlying(context: Context, symbol: str, roll: RollRule) -> str | None:
    """What options for a book hedged in `symbol` are on: the spot that it follows, or itself."""
    instrument = context.instrument(symbol)
    underlying: str = getattr(instrument, "underlying", None) or symbol
    if underlying == symbol and isinstance(instrument, Futures):
        future = context.continuous(symbol, roll).contract
        return None if future is None else future.symbol
    return underlying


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
    """A touched barrier makes delta jump, and a split makes the last hedge's price meaningless."""
    return isinstance(event, Adjustment) or (isinstance(event, Fixing) and event.kind == "touch")


def note_hedge(context: Context, memory: dict[str, Any], spot: float) -> None:
    memory.update(last_hedge=[to_instant(context.now), spot], bars_since=0)


def is_live(context: Context, symbol: str) -> bool:
    """A contract still has a price at the instant of its expiry, but can no longer hedge."""
    expiry = getattr(context.instrument(symbol), "expiry", None)
    return expiry is None or to_instant(expiry) > to_instant(context.now)


def notice_if_ended(context: Context, hedge: str) -> None:
    expiry = getattr(context.instrument(hedge), "expiry", None)
    ended = expiry is not None and to_instant(expiry) < to_instant(context.now)
    if ended and context.underlying(hedge) in map(context.underlying, context.positions):
        context.notify("unhedged", hedge, f"{hedge} has expired before the positions it hedges")


def notice_if_never_hedged(context: Context, name: str, memory: dict[str, Any]) -> None:
    if "bars_since" not in memory:
        message = f"{name} was never hedged: no hedge of it had a price to deal at"
        context.notify("unhedged", name, message)
