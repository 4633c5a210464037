"""One option on many prices at once: the inner loop of a simulated delta hedge."""

import math

import numpy as np
from numba import float64

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, kernel
from backtester.pricing.kernels.elementary import log, mills_ratio, normal_density

# Short loops over a stretch that stays in the cache let the processor overlap their turns.
_STRETCH = 512


@kernel(COLUMN, *[float64] * 7)
def black_delta_gamma(
    spot: Array,
    units: float,
    sign: float,
    strike: float,
    time: float,
    rate: float,
    dividend_yield: float,
    volatility: float,
) -> tuple[Array, Array]:
    """Of `units` options, with time and volatility above zero."""
    delta, gamma = np.empty(len(spot)), np.empty(len(spot))
    inverse, per_strike = 1.0 / (volatility * math.sqrt(time)), 1.0 / strike
    shift = (rate - dividend_yield + 0.5 * volatility * volatility) * time
    held = units * math.exp(-dividend_yield * time)
    for start in range(0, len(spot), _STRETCH):
        end = start + _STRETCH
        prices, deltas, gammas = spot[start:end], delta[start:end], gamma[start:end]
        for i in range(len(prices)):
            deltas[i] = (log(prices[i] * per_strike) + shift) * inverse
        for i in range(len(prices)):
            gammas[i] = normal_density(deltas[i])
        for i in range(len(prices)):
            tail = gammas[i] * mills_ratio(abs(deltas[i]))
            deltas[i] = sign * held * (1.0 - tail if sign * deltas[i] > 0.0 else tail)
            gammas[i] *= held * inverse / prices[i]
    return delta, gamma
