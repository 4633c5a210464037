"""Realised variance as the sum of the squares of normal returns."""

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.lognormal import special, total

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def mean_realised(
    known: Numbers, means: Array, variances: Array, cap: float, power: float
) -> Numbers:
    """The mean of `known` plus the squared returns, held below `cap` and raised to `power`.

    It is exact with no cap and a power of 1. Otherwise the squares add up to a gamma variable with
    their mean and variance.
    """
    mean = total(means**2 + variances)
    if power == 1 and cap == np.inf:
        return known + mean
    variance = np.maximum(total(2 * variances**2 + 4 * variances * means**2), (1e-6 * mean) ** 2)
    room, deviation = np.maximum(cap - known, 0.0), np.sqrt(variance)
    # The chance of passing each level is integrated by the level's root, in which it is smooth.
    low, high = (np.sqrt(np.clip(mean + reach * deviation, 0.0, room)) for reach in (-8, 24))
    roots = (low + high) / 2 + (high - low) / 2 * _POINTS
    passed = special().gammaincc(mean**2 / variance, roots**2 * mean / variance)
    slopes = 2 * power * roots * np.maximum(known + roots**2, 1e-300) ** (power - 1)
    certain = np.minimum(known + low**2, cap) ** power
    return certain + (high - low) / 2 * total(_WEIGHTS * slopes * passed)
