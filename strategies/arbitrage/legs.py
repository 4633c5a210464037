"""Which legs have prices, and whether those prices belong together."""

import math
from collections.abc import Collection

from backtester import Context, Future, Index, InputError
from backtester.dates import to_instant


def has_members(context: Context, index: str) -> bool:
    try:
        terms = context.instrument(index)
    except InputError:  # A series with no instrument.
        return False
    return isinstance(terms, Index) and bool(terms.members)


def live_futures(context: Context, symbol: str) -> list[Future]:
    """The contract, or those of the chain, that have a price and have not expired."""
    terms, now = context.instrument(symbol), to_instant(context.now)
    listed = [terms] if isinstance(terms, Future) else context.futures(symbol)
    return [each for each in listed if to_instant(each.expiry) >= now and context.bar(each.symbol)]


def stamp(context: Context, symbol: str) -> float:
    """The instant of the latest bar. One without a price counts as very old."""
    bar = context.bar(symbol)
    return bar.instant if bar and bar.price is not None else -math.inf


def in_step(
    context: Context, future: str, cash_stamps: Collection[float], max_gap_seconds: float
) -> bool:
    """Whether some leg has a price now, and no other's is too much older."""
    stamps = {*cash_stamps, stamp(context, future)}
    if max(stamps) < to_instant(context.now):
        return False
    if max(stamps) - min(stamps) <= max_gap_seconds * 1e6:
        return True
    message = (
        f"at times {future} and the cash leg had prices more than {max_gap_seconds:g} seconds "
        "apart, and those gave no signal: see max_gap_seconds"
    )
    context.notify("legs_apart", future, message)
    return False
