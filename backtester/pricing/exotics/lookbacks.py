"""The mean of the highest or lowest price."""

from itertools import pairwise

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.barriers import ONE
from backtester.pricing.exotics.dated_barriers import dated_knock_out
from backtester.pricing.exotics.lognormal import Lognormal, black, cdf, special, total

_LEAST_POWER = 1e-3
_REACH = 7.0
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(40)


def mean_excess(law: Lognormal, side: float, level: Numbers) -> Numbers:
    """The mean distance by which the maximum (`side` 1) or minimum (-1) goes past `level`.

    Monitoring is continuous, and the level is at spot or beyond it.
    """
    deviation, distance = law.deviation, np.log(law.spot / level)
    power = 2 * (law.rate - law.dividend_yield) / law.volatility**2

    def beyond_vanilla(power: Numbers) -> Numbers:
        growth = power * deviation**2 / 2
        score = (distance + growth) / deviation + deviation / 2
        image = special().log_ndtr(side * (score - power * deviation)) - power * distance
        # Only a bump past the level, with next to no volatility, reaches this ceiling.
        image = np.minimum(image, abs(growth) + 5)
        return side * law.spot * (np.exp(growth) * cdf(side * score) - np.exp(image)) / power

    # With equal rates the formula is 0 / 0, so it is interpolated across that point.
    near = abs(power) < _LEAST_POWER
    extra = beyond_vanilla(np.where(near, _LEAST_POWER, power))
    if near.any():
        share = (1 - power / _LEAST_POWER) / 2
        extra = extra + near * share * (beyond_vanilla(-_LEAST_POWER) - extra)
    return black(side, law.forward, level, deviation) + extra


def mean_dated_extreme(law: Lognormal, side: float, level: Numbers, years_left: Array) -> Numbers:
    """The mean of the highest (`side` 1) or lowest of `level` and the prices on the coming dates.

    It integrates the chance of a touch over every barrier. `years_left` is as for those.
    """
    law = Lognormal(*np.broadcast_arrays(*law))
    reach = _REACH * law.deviation + (abs(law.drift) + law.volatility**2) * law.time
    with np.errstate(divide="ignore"):
        nearest = np.maximum(side * np.log(np.maximum(level, 0.0) / law.spot), -reach)
    # With a date close at hand the chance drops steeply at spot, so the range is split there.
    edges = [nearest, np.maximum(nearest, 0.0), np.maximum(nearest, reach)]
    halves = [(end - start) / 2 for start, end in pairwise(edges)]
    distances = np.hstack([edges[i] + half * (1 + _POINTS) for i, half in enumerate(halves)])
    ratios = np.exp(side * distances)
    each = (np.broadcast_to(field, ratios.shape).reshape(-1, 1) for field in law[1:])
    bounds = (0.0, 1.0) if side > 0 else (1.0, np.inf)
    untouched = dated_knock_out(
        Lognormal(1 / ratios.reshape(-1, 1), *each), ONE, *bounds, 0.0, years_left
    )
    touched = 1 - untouched.reshape(ratios.shape) / law.discount
    beyond = total(np.hstack([half * _WEIGHTS for half in halves]) * ratios * touched)
    return law.spot * (np.exp(side * nearest) + side * beyond)
