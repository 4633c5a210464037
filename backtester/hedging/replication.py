"""Calls and puts whose payoff at one expiry is a given broken line."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite


class Replica(NamedTuple):
    """Units of puts and of calls at each strike, and the cash to be received at expiry."""

    strikes: Array
    puts: Array
    calls: Array
    cash: float


def replicate(
    *, prices: ArrayLike, payoffs: ArrayLike, spot: float, strikes: ArrayLike | None = None
) -> Replica:
    """Match the line through `prices` and `payoffs`, which runs straight on beyond its ends.

    Each change of slope is an option: a put below `spot` and a call above. Given the `strikes`
    that exist, a corner is shared between its two neighbours, so the payoff is exact at each.
    """
    prices, payoffs = finite("prices", prices), finite("payoffs", payoffs)
    if prices.ndim != 1 or prices.shape != payoffs.shape or len(prices) < 2:
        raise InputError("prices and payoffs must be lists of one length, two or more")
    if (np.diff(prices) <= 0).any():
        raise InputError("prices must rise: write a jump as a steep ramp between two prices")
    slopes = np.diff(payoffs) / np.diff(prices)
    bends = np.diff(slopes)
    is_corner = np.abs(bends) > 1e-12 * np.abs(slopes).max()
    corners, bends = prices[1:-1][is_corner], bends[is_corner]
    if strikes is None:
        strikes = corners if len(corners) else np.array([spot])
    strikes = np.unique(finite("strikes", strikes))
    if not len(strikes) or ((corners < strikes[0]) | (corners > strikes[-1])).any():
        raise InputError(f"the payoff bends at {corners.tolist()}, beyond the strikes that exist")
    place = np.interp(corners, strikes, np.arange(len(strikes)))
    units = np.maximum(1 - np.abs(place - np.arange(len(strikes))[:, None]), 0.0) @ bends
    used = np.flatnonzero(units) if units.any() else np.arange(len(strikes))
    pivot = used[np.argmin(np.abs(strikes[used] - spot))]
    below = strikes < strikes[pivot]
    puts, calls = np.where(below, units, 0.0), np.where(below, 0.0, units)
    # A call less a put at the pivot supplies the slope there, with no dividends to allow for.
    slope = slopes[0] + units[below].sum()
    slope *= abs(slope) > 1e-12 * np.abs(slopes).max()
    puts[pivot] -= slope
    calls[pivot] += slope
    cash = payoffs[0] + slopes[0] * (strikes[pivot] - prices[0])
    cash += units[below] @ (strikes[pivot] - strikes[below])
    held = (puts != 0) | (calls != 0)
    return Replica(strikes[held], puts[held], calls[held], float(cash))
