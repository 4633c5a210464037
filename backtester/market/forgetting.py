"""Dropping what has expired, so that memory does not grow with history."""

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, to_instant
from backtester.instruments import Option
from backtester.market.market import Market

# Weekends and holidays make a trading day about one and a half calendar days.
_DAYS_PER_DAILY_BAR = 1.6


def forget_expired(market: Market, history_bars: int, in_use: set[str]) -> None:
    """A chain's option can be made again from its name. A future's bars go once no series needs them."""
    catalog, week_ago = market.catalog, market.now - 7 * MICROSECONDS_PER_DAY
    for symbol, contract in list(catalog.contracts.items()):
        if (
            isinstance(contract, Option)
            and symbol not in in_use
            and to_instant(contract.expiry) < week_ago
        ):
            market.bars.pop(symbol, None)
            market.states.pop(symbol, None)
            if contract.chain:
                del catalog.contracts[symbol]
    for chain in catalog.futures:
        windows = [
            (to_instant(future.expiry), market.bars[future.symbol])
            for future in catalog.futures_of(chain, expiring_from=-NEVER)
            if future.symbol in market.bars
        ]
        full_from = [window[0].instant for _, window in windows if len(window) == history_bars]
        oldest_needed = max(
            [*full_from, market.now - history_bars * _DAYS_PER_DAILY_BAR * MICROSECONDS_PER_DAY]
        )
        for expiry, window in windows:
            # The last bar stays, so that the contract's name and final price remain known.
            while expiry < min(oldest_needed, week_ago) and len(window) > 1:
                window.popleft()
