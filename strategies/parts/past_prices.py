"""Several symbols' past prices, side by side."""

from collections.abc import Sequence
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from backtester import Context, RollRule
from backtester.dates import MICROSECONDS_PER_DAY
from backtester.pricing.arguments import Array

from .chains import is_chain


class PastPrices(NamedTuple):
    """A column for each symbol, oldest row first. `adjusted` has no jumps at a chain's rolls."""

    adjusted: Array
    quoted: Array


def past_prices(
    context: Context,
    symbols: Sequence[str],
    count: int,
    roll: RollRule,
    adjustment: Literal["difference", "ratio"] = "difference",
) -> PastPrices:
    """Those of each symbol's last `count` bars for which all the others have one too.

    They are matched by instant if all are intraday. Otherwise each UTC day gives its last price,
    since two markets rarely close together. A price that was published late counts on the day that
    it is for.
    """
    series = [_series(context, symbol, count, roll, adjustment) for symbol in symbols]
    keys = [table[0] // MICROSECONDS_PER_DAY for table in series]
    if all((np.diff(days) == 0).any() for days in keys):
        keys = [table[0] for table in series]
    shared = reduce(np.intersect1d, keys)
    matched = [
        table[:, np.searchsorted(own, shared, "right") - 1]
        for table, own in zip(series, keys, strict=True)
    ]
    _, adjusted, quoted = np.stack(matched, axis=2)
    return PastPrices(adjusted, quoted)


def _series(
    context: Context,
    symbol: str,
    count: int,
    roll: RollRule,
    adjustment: Literal["difference", "ratio"],
) -> Array:
    """Rows of instants, adjusted prices and quoted prices."""
    if is_chain(context, symbol):
        rolled = context.continuous(symbol, roll)
        return np.array(
            [rolled.instants(count), rolled.prices(count, adjustment), rolled.prices(count, "none")]
        )
    prices = context.history(symbol, count)
    dated = context.history(symbol, count, "dated_day") * MICROSECONDS_PER_DAY
    instants = np.where(np.isnan(dated), context.history(symbol, count, "instant"), dated)
    table = np.array([instants, prices, prices])
    return np.asarray(table[:, ~np.isnan(prices)])
