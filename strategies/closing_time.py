"""Trading at the closing price on which something expires."""

from collections.abc import Iterable
from datetime import date, datetime

from backtester import Context
from backtester.dates import Instant, to_instant


def last_call(context: Context, expiry: date | datetime, symbols: Iterable[str]) -> Instant:
    """The last instant at which orders for these symbols still meet the close of the expiry day.

    An order placed then is a market-on-close order, under either kind of fill.
    """
    calendars = {context.calendar(symbol) for symbol in symbols}
    closes = [calendar.close(calendar.day_of(to_instant(expiry) - 1)) for calendar in calendars]
    return min([to_instant(expiry), *closes]) - 1
