"""Daily log returns from the bars that the market keeps."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, format_instant
from backtester.errors import InputError, MissingDataError
from backtester.pricing.arguments import Array

if TYPE_CHECKING:
    from backtester.market.market import Market

_TRADING_DAYS = 252.0
# Weekdays lie 1.4 days apart on average, and holidays add to that in a short window.
_WIDEST_DAILY_GAP = 2.0


class Returns(NamedTuple):
    """`table` has a row for each step, oldest first, and a column for each symbol."""

    table: Array
    per_year: float


def past_returns(market: "Market", symbols: tuple[str, ...], window: int, fewest: int) -> Returns:
    """Up to `window` of them, between the last prices of the UTC days that they all have."""
    found: Returns = market.derived(
        ("past returns", symbols, window, fewest), lambda: _returns(market, symbols, window, fewest)
    )
    return found


def _returns(market: "Market", symbols: tuple[str, ...], window: int, fewest: int) -> Returns:
    closes = [
        {
            bar.instant // MICROSECONDS_PER_DAY: price
            for bar in market.bars.get(symbol, ())
            if (price := bar.price) is not None
        }
        for symbol in symbols
    ]
    days = np.array(sorted(set(closes[0]).intersection(*closes[1:]))[-window - 1 :])
    names, when = " and ".join(symbols), format_instant(market.now)
    if len(days) <= fewest:
        raise MissingDataError(
            f"an estimate for {names} needs {fewest} daily returns, and {len(days[1:])} are "
            f"known at {when}: raise warm_up_bars or history_bars under [run], or start later"
        )
    prices = np.array([[each[day] for each in closes] for day in days.tolist()])
    if prices.min() <= 0:
        raise InputError(f"{names} has a price of zero or less by {when}, so it has no returns")
    gap_days = float(days[-1] - days[0]) / (len(days) - 1)
    on_weekdays = gap_days <= _WIDEST_DAILY_GAP and np.is_busday(days.astype("datetime64[D]")).all()
    return Returns(
        np.diff(np.log(prices), axis=0), _TRADING_DAYS if on_weekdays else 365 / gap_days
    )
