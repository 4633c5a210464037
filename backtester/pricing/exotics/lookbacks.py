"""The mean of the highest or lowest price, monitored continuously."""

import numpy as np

from backtester.pricing.arguments import Numbers
from backtester.pricing.exotics.lognormal import Lognormal, black, cdf, special

_LEAST_POWER = 1e-3


def mean_excess(law: Lognormal, side: float, level: Numbers) -> Numbers:
    """The mean distance by which the maximum (`side` 1) or minimum (-1) goes past `level`.

    The level is at spot or beyond it.
    """
    deviation, distance = law.deviation, np.log(law.spot / level)
    power = 2 * (law.rate - law.dividend_yield) / law.volatility**2

    def beyond_vanilla(power: Numbers) -> Numbers:
        growth = power * deviation**2 / 2
        score = (distance + growth) / deviation + deviation / 2
        image = special().log_ndtr(side * (score - power * deviation)) - power * distance
        return side * law.spot * (np.exp(growth) * cdf(side * score) - np.exp(image)) / power

    # With equal rates the formula is 0 / 0, so it is interpolated across that point.
    near = abs(power) < _LEAST_POWER
    extra = beyond_vanilla(np.where(near, _LEAST_POWER, power))
    if near.any():
        share = (1 - power / _LEAST_POWER) / 2
        extra = extra + near * share * (beyond_vanilla(-_LEAST_POWER) - extra)
    return black(side, law.forward, level, deviation) + extra
