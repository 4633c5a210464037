"""Which contract stands for a symbol that may be a futures chain."""

from typing import Any

from backtester import Context, Futures, RollRule

from .rebalancing import call_for_hedge


def usual_roll() -> RollRule:
    return RollRule(days_before_expiry=5)


def is_chain(context: Context, symbol: str) -> bool:
    # A series has bars and no instrument.
    return context.bar(symbol) is None and isinstance(context.instrument(symbol), Futures)


def contract_of(context: Context, symbol: str, roll: RollRule) -> str | None:
    """The symbol itself, or the contract that its chain is in now: None before it has a price."""
    if not is_chain(context, symbol):
        return symbol
    future = context.continuous(symbol, roll).contract
    return future.symbol if future else None


def priced_contract_of(context: Context, symbol: str, roll: RollRule) -> str | None:
    """The same, and None too for a plain symbol that has had no bar."""
    contract = contract_of(context, symbol, roll)
    return contract if contract and context.bar(contract) else None


def rolled_contract(
    context: Context, symbol: str, roll: RollRule, memory: dict[str, Any]
) -> str | None:
    """The contract to hedge in. A roll closes the old one, and calls for a hedge."""
    contract = contract_of(context, symbol, roll)
    if contract not in (None, symbol):
        followed = memory.setdefault("contracts", {})
        if followed.setdefault(symbol, contract) != contract:
            context.order_target(followed[symbol], 0)
            followed[symbol] = contract
            call_for_hedge(memory)
    return contract


def option_underlying(context: Context, symbol: str, roll: RollRule) -> str | None:
    """What options for a book hedged in `symbol` are on: the spot that it follows, or itself."""
    underlying: str = getattr(context.instrument(symbol), "underlying", None) or symbol
    return contract_of(context, symbol, roll) if underlying == symbol else underlying
