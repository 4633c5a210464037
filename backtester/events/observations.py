"""What the data says at an instant."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.dates import Instant, to_datetime
from backtester.events.book import Event


class Bar(NamedTuple):
    """One symbol's prices, stamped at their close. What the data does not give is None.

    Rates and other series arrive as bars too, with their value in `close`.
    """

    instant: Instant
    symbol: str
    open: float | None = None
    high: float | None = None
    low: float | None = None
    close: float | None = None
    volume: float | None = None
    bid: float | None = None
    ask: float | None = None
    settle: float | None = None
    open_interest: float | None = None
    dated_day: float | None = None
    """Days since 1970 of the day that it is for, where it was published on a later one."""

    @property
    def time(self) -> datetime:
        return to_datetime(self.instant)

    @property
    def day(self) -> date:
        """The day that the bar is for, which is before its stamp if it was published late."""
        if self.dated_day is None:
            return self.time.date()
        return date(1970, 1, 1) + timedelta(days=self.dated_day)

    @property
    def price(self) -> float | None:
        """The price that marks a position: the settlement, else the mid, else the close."""
        if self.settle is not None:
            return self.settle
        if self.bid is not None and self.ask is not None:
            return (self.bid + self.ask) / 2
        return self.close


@dataclass(frozen=True, slots=True, eq=False)
class Chain:
    """The options of one root at an instant, as read-only columns. What is missing is NaN.

    Rows are sorted by `expiry` (an instant), `sign` (+1 for a call, -1 for a put) and `strike`.
    """

    instant: Instant
    symbol: str
    underlying: str
    expiry: NDArray[np.int64]
    sign: NDArray[np.float64]
    strike: NDArray[np.float64]
    bid: NDArray[np.float64]
    ask: NDArray[np.float64]
    close: NDArray[np.float64]
    settle: NDArray[np.float64]
    volume: NDArray[np.float64]
    open_interest: NDArray[np.float64]

    @property
    def time(self) -> datetime:
        return to_datetime(self.instant)


@dataclass(frozen=True, slots=True)
class Dividend(Event):
    """`symbol` goes ex-dividend at `time`, by `amount` a share, paid at `pay_time`."""

    symbol: str
    amount: float
    pay_time: datetime


@dataclass(frozen=True, slots=True)
class DividendDeclared(Event):
    """A coming `dividend` becomes known at `time`. Pricing may use it from then on."""

    dividend: Dividend


@dataclass(frozen=True, slots=True)
class Split(Event):
    """From `time`, each share of `symbol` is `ratio` shares."""

    symbol: str
    ratio: float
