"""Constant elasticity of variance, absorbed at zero, by the noncentral chi-squared distribution."""

import numpy as np

from backtester.pricing.arguments import Array
from backtester.pricing.models.base import unit_black, unit_table
from backtester.pricing.processes import CevProcess

# Beyond this the distribution's series is slow, and the expansion about lognormal is as exact.
_LARGEST_NONCENTRALITY = 1e5
_STEP_IN_DEVIATIONS = 1e-3


@unit_table.register
def _(process: CevProcess, sign: Array, ratio: Array, time: Array) -> Array:
    if not process.volatility or process.beta == 1:
        return unit_black(sign, ratio, time, process.volatility)[:3]
    exact = ((1 - process.beta) * process.volatility) ** 2 * time > 1 / _LARGEST_NONCENTRALITY
    table = np.empty((3, len(ratio)))
    for rows, formula in ((exact, _exact), (~exact, _nearly_lognormal)):
        if rows.any():
            table[:, rows] = formula(process, sign[rows], ratio[rows], time[rows])
    return table


def _exact(process: CevProcess, sign: Array, ratio: Array, time: Array) -> Array:
    from scipy.stats import ncx2

    bend = 1 - process.beta
    start = 1 / ((bend * process.volatility) ** 2 * time)
    # Sixty deviations out nothing is left, and further still the series fails.
    end = np.minimum(start * ratio ** (2 * bend), (np.sqrt(start) + 60) ** 2)

    def tail(side: Array, point: Array, degrees: float, centre: Array) -> Array:
        found, upper = np.empty(len(point)), side > 0
        # Each small tail is taken directly, so that a cheap option keeps its digits.
        above = point > centre + degrees
        found[above] = ncx2.sf(point[above], degrees, centre[above])
        found[~above] = ncx2.cdf(point[~above], degrees, centre[~above])
        return np.where(upper == above, found, 1 - found)

    value = tail(sign, end, 1 / bend + 2, start) - ratio * tail(-sign, start, 1 / bend, end)
    gamma = ncx2.pdf(end, 1 / bend + 2, start) * 2 * bend * start
    return np.array([np.maximum(sign * value, 0.0), sign * tail(sign, end, 1 / bend, start), gamma])


def _nearly_lognormal(process: CevProcess, sign: Array, ratio: Array, time: Array) -> Array:
    bend = 1 - process.beta

    def value(forward: Array) -> Array:
        level = process.volatility * (forward * ratio) ** (-bend / 2)
        half = np.maximum(bend * np.abs(np.log(forward / ratio)) / 2, 1e-100)
        volatility = level * half / np.sinh(half) * (1 + (bend * level) ** 2 * time / 24)
        return np.asarray(unit_black(sign, ratio, time, volatility, forward)[0])

    step = _STEP_IN_DEVIATIONS * process.volatility * np.sqrt(time)
    down, middle, up = (value(1 + side * step) for side in (-1, 0, 1))
    return np.array([middle, (up - down) / (2 * step), (up - 2 * middle + down) / step**2])
