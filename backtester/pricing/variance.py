"""Fair variance from options: by a smile, by a strip, and as a 30-day index of a chain.

Variances are annual decimals: 0.04 is a volatility of 20%. All assume European options and a
price that does not jump.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, columns, finite, numbers, positive, refuse, single
from backtester.pricing.black import black_table
from backtester.pricing.greeks import VALUE
from backtester.pricing.smiles.base import Smile

_NODES_A_PANEL = 16
# In at-the-money deviations. The panels widen outwards, where a steep wing still holds value.
_PANEL_EDGES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 40, 64.0])
_FARTHEST_LOG_MONEYNESS = 30.0
_FEWEST_INDEX_DAYS = 7


def fair_variance(
    smile: Smile,
    *,
    forward: float,
    time: float,
    min_strike: float = 0.0,
    max_strike: float = math.inf,
) -> float:
    """The variance that options at every strike replicate, over `time` years.

    The wings weigh heavily. Give the strike limits for a smile that is not to be extrapolated.
    """
    forward = single("forward", positive("forward", forward))
    time = single("time", positive("time", time))
    if not 0 <= min_strike < forward < max_strike:
        raise InputError(f"the strike limits must lie either side of the forward, {forward:g}")
    deviation = float(smile.volatility(forward, time)) * math.sqrt(time)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_A_PANEL)
    total = 0.0
    for sign, limit in ((-1.0, min_strike), (1.0, max_strike)):
        reach = abs(math.log(limit / forward)) if limit else math.inf
        edges = np.minimum(_PANEL_EDGES * deviation, min(reach, _FARTHEST_LOG_MONEYNESS))
        half = np.diff(edges)[:, None] / 2
        ratio = np.exp(sign * (edges[:-1, None] + half * (1 + nodes))).ravel()
        volatility = np.asarray(smile.volatility(forward * ratio, time), dtype=float)
        ones, zeros = np.ones(len(ratio)), np.zeros(len(ratio))
        values = black_table(sign * ones, ones, ratio, time * ones, zeros, zeros, volatility)[VALUE]
        total += float((half * weights).ravel() @ (values / ratio))
    return 2 * total / time


class Strip(NamedTuple):
    """Options that pay 2 / time * (S / pivot - 1 - log(S / pivot)) at each of their strikes.

    Puts up to the pivot and calls from it on, so the pivot's strike comes twice. `weight` is in
    units of the underlying, for a swap that pays 1 for each 1.00 of annual variance.
    """

    right: Array
    strike: Array
    weight: Array
    pivot: float
    time: float

    def fair_variance(self, *, price: ArrayLike, forward: float, rate: float) -> float:
        """From each option's price now, in the strip's order, and the continuous `rate`."""
        prices = finite("price", price)
        if prices.shape != self.weight.shape:
            raise InputError(f"the strip needs {len(self.weight)} prices, got {prices.size}")
        ratio = single("forward", positive("forward", forward)) / self.pivot
        held = math.exp(rate * self.time) * float(self.weight @ prices)
        return held - 2 / self.time * (ratio - 1 - math.log(ratio))


def replicating_strip(*, strikes: ArrayLike, forward: float, time: float) -> Strip:
    """The strip on these strikes for `time` years, split at the strike nearest the forward.

    It is linear between strikes, so wide gaps overstate variance; a narrow range understates it.
    """
    strike = np.unique(positive("strikes", strikes))
    forward = single("forward", positive("forward", forward))
    time = single("time", positive("time", time))
    if len(strike) < 3 or not strike[0] <= forward <= strike[-1]:
        raise InputError(f"a strip needs three strikes or more, around the forward of {forward:g}")
    middle = int(np.abs(strike - forward).argmin())
    pivot = float(strike[middle])
    # One more gap each way gives the outermost options their slope. The lowest stays above zero.
    lowest = max(2 * strike[0] - strike[1], strike[0] / 2)
    knots = np.r_[lowest, strike, 2 * strike[-1] - strike[-2]]
    slope = np.diff(2 / time * (knots / pivot - 1 - np.log(knots / pivot))) / np.diff(knots)
    puts = np.diff(np.r_[slope[: middle + 1], 0.0])
    calls = np.diff(np.r_[0.0, slope[middle + 1 :]])
    right = np.r_[-np.ones(len(puts)), np.ones(len(calls))]
    return Strip(
        right, np.r_[strike[: middle + 1], strike[middle:]], np.r_[puts, calls], pivot, time
    )


def volatility_index(
    *,
    right: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    bid: ArrayLike,
    ask: ArrayLike,
    rate: ArrayLike,
    days: float = 30,
) -> float:
    """The root of fair variance over `days`, as a decimal, by the rules of Cboe's VIX.

    Options with one `time`, in years, form an expiry. It interpolates the two either side of
    `days`, leaving out any within a week, and never extrapolates.
    """
    _, chain = columns(
        right=right,
        strike=strike,
        years=finite("time", time),
        bid_price=numbers("bid", bid),
        ask_price=numbers("ask", ask),
        rate=rate,
    )
    target = single("days", positive("days", days)) / 365
    expiries = np.unique(chain[2][chain[2] >= min(_FEWEST_INDEX_DAYS / 365, target / 2)])
    near, far = expiries[expiries <= target], expiries[expiries >= target]
    if not (len(near) and len(far)):
        side = "after" if len(near) else "before"
        raise InputError(f"the chain has no expiry to use on or {side} {days:g} days")
    used, table = np.unique([near[-1], far[0]]), np.array(chain)
    totals = [_index_variance(*table[:, chain[2] == years]) for years in used]
    return math.sqrt(float(np.interp(target, used, totals)) / target)


def _index_variance(
    sign: Array, strike: Array, time: Array, bid: Array, ask: Array, rate: Array
) -> float:
    """Variance times years for one expiry."""
    where = f"the expiry in {time[0] * 365:.1f} days"
    strikes, place = np.unique(strike, return_inverse=True)
    side = (sign > 0).astype(int)
    slot = 2 * place + side
    refuse(np.bincount(slot)[slot] > 1, strike, f"{where} must not list an option twice")
    # Zero is an option that is listed and has no usable quote; NaN is one that is not listed.
    middle = np.full((2, len(strikes)), np.nan)
    middle[side, place] = np.where((bid > 0) & (ask >= bid), (bid + ask) / 2, 0.0)
    puts, calls = middle * math.exp(rate[0] * time[0])
    paired = np.flatnonzero((puts > 0) & (calls > 0))
    if not len(paired):
        raise InputError(f"{where} has no strike with both a call and a put quoted")
    closest = paired[np.abs(calls - puts)[paired].argmin()]
    forward = strikes[closest] + calls[closest] - puts[closest]
    below = paired[strikes[paired] <= forward]
    if not len(below):
        raise InputError(f"{where} has no quoted strike below its forward, {forward:g}")
    pivot = int(below[-1])
    lower = _until_two_unbid(np.arange(pivot - 1, -1, -1), puts)[::-1]
    upper = _until_two_unbid(np.arange(pivot + 1, len(strikes)), calls)
    if not (len(lower) and len(upper)):
        raise InputError(f"{where} needs quotes on both sides of its forward, {forward:g}")
    used = strikes[[*lower, pivot, *upper]]
    prices = np.r_[puts[lower], (puts[pivot] + calls[pivot]) / 2, calls[upper]]
    held = 2 * np.sum(np.gradient(used) / used**2 * prices)
    return float(held - (forward / strikes[pivot] - 1) ** 2)


def _until_two_unbid(outwards: np.ndarray, prices: Array) -> list[int]:
    """The quoted places, as far as the first two in a row that have no bid."""
    listed = outwards[~np.isnan(prices[outwards])]
    unbid = prices[listed] == 0
    stops = np.flatnonzero(unbid[:-1] & unbid[1:])
    kept = listed[: stops[0]] if len(stops) else listed
    return [int(place) for place in kept[prices[kept] > 0]]
