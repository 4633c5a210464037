"""How long a contract has left, and when it can last be traded."""

import math
from collections.abc import Iterable
from datetime import date

from backtester import Context
from backtester.dates import MICROSECONDS_PER_YEAR, Instant, to_instant


def years_to(context: Context, moment: date | Instant) -> float:
    instant = moment if isinstance(moment, int) else to_instant(moment)
    return (instant - to_instant(context.now)) / MICROSECONDS_PER_YEAR


def years_left(context: Context, symbol: str) -> float:
    """Until it expires, if it ever does. At 0 it still has a price, but can no longer hedge."""
    expiry = getattr(context.instrument(symbol), "expiry", None)
    return math.inf if expiry is None else years_to(context, expiry)


def last_call(context: Context, expiry: date, symbols: Iterable[str]) -> Instant:
    """The last instant at which orders for these symbols still meet the close of the expiry day.

    An order placed then is a market-on-close order, under either kind of fill.
    """
    calendars = {context.calendar(symbol) for symbol in symbols}
    closes = [calendar.close(calendar.day_of(to_instant(expiry) - 1)) for calendar in calendars]
    return min([to_instant(expiry), *closes]) - 1
