"""Dropping what has expired, so that memory does not grow with history."""

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, NEVER, Instant, to_instant
from backtester.instruments import Contract, Option
from backtester.instruments.currencies import FxOption, Receivable
from backtester.instruments.currencies.forwards import FxExchange
from backtester.instruments.rates.base import RateContract
from backtester.market.market import Market

# Weekends and holidays make a trading day about one and a half calendar days.
_DAYS_PER_DAILY_BAR = 1.6


def forget_expired(market: Market, history_bars: int, in_use: set[str]) -> None:
    """A chain's option can be made again by name. A future's bars go once no series needs them."""
    catalog, week_ago = market.catalog, market.now - 7 * MICROSECONDS_PER_DAY
    _forget_deals(market, in_use)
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


def _forget_deals(market: Market, in_use: set[str]) -> None:
    """A deal made during the run cannot be made again from its name, so it stays for a year."""
    catalog = market.catalog
    for symbol in catalog.contracts.keys() - catalog.declared.keys() - in_use:
        if _end_of_deal(catalog.contracts[symbol]) < market.now - MICROSECONDS_PER_YEAR:
            del catalog.contracts[symbol]
            market.states.pop(symbol, None)


def _end_of_deal(contract: Contract) -> Instant:
    match contract:
        case FxExchange():
            return to_instant(contract.delivery)
        case FxOption():
            return to_instant(contract.expiry)
        case Receivable():
            return to_instant(contract.due)
        case RateContract():
            return to_instant(contract.last_day)
    return NEVER
