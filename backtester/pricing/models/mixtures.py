"""Models whose price at expiry is a mixture of lognormals: the plain mixture, and Merton's."""

import math

import numpy as np

from backtester.pricing.arguments import Array
from backtester.pricing.models.base import unit_black, unit_table
from backtester.pricing.processes import MertonProcess, MixtureProcess


@unit_table.register
def _mixture(process: MixtureProcess, sign: Array, ratio: Array, time: Array) -> Array:
    parts = zip(process.weights, process.volatility, strict=True)
    return np.asarray(
        sum(weight * unit_black(sign, ratio, time, each)[:3] for weight, each in parts)
    )


@unit_table.register
def _merton(process: MertonProcess, sign: Array, ratio: Array, time: Array) -> Array:
    """Given the number of jumps, the price is lognormal."""
    from scipy.special import xlogy

    expected, growth = process.jumps_per_year * time, 1 + process.mean_jump_return
    # A call's terms peak later than the probabilities do, when jumps are upward.
    peak = float(expected.max()) * max(growth, 1.0)
    total = np.zeros((3, len(ratio)))
    for jumps in range(int(peak + 8 * math.sqrt(peak)) + 12):
        probability = np.exp(xlogy(jumps, expected) - expected - math.lgamma(jumps + 1))
        forward = np.exp(np.clip(jumps * math.log(growth) - (growth - 1) * expected, -300, 300))
        volatility = np.sqrt(process.volatility**2 + jumps * process.jump_deviation**2 / time)
        value, delta, gamma = unit_black(sign, ratio, time, volatility, forward)[:3]
        total += probability * np.array([value, delta * forward, gamma * forward**2])
    return total
