"""The inner loops of a simulated delta hedge, each over all the paths of a block."""

import math

import numpy as np
from numba import float64

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, kernel
from backtester.pricing.kernels.elementary import log, mills_ratio, normal_density

# Short loops over a stretch that stays in the cache let the processor overlap their turns.
_STRETCH = 512


@kernel(COLUMN, COLUMN, *[float64] * 7)
def black_delta_gamma(
    other_delta: Array,
    spot: Array,
    units: float,
    sign: float,
    strike: float,
    time: float,
    rate: float,
    dividend_yield: float,
    volatility: float,
) -> tuple[Array, Array]:
    """Of `units` options, with `other_delta` added. Time and volatility are above zero."""
    delta, gamma = np.empty(len(spot)), np.empty(len(spot))
    inverse, per_strike = 1.0 / (volatility * math.sqrt(time)), 1.0 / strike
    shift = (rate - dividend_yield + 0.5 * volatility * volatility) * time
    held = units * math.exp(-dividend_yield * time)
    for start in range(0, len(spot), _STRETCH):
        end = start + _STRETCH
        prices, deltas, gammas = spot[start:end], delta[start:end], gamma[start:end]
        others = other_delta[start:end]
        for i in range(len(prices)):
            deltas[i] = (log(prices[i] * per_strike) + shift) * inverse
        for i in range(len(prices)):
            gammas[i] = normal_density(deltas[i])
        for i in range(len(prices)):
            tail = gammas[i] * mills_ratio(abs(deltas[i]))
            deltas[i] = others[i] + sign * held * (1.0 - tail if sign * deltas[i] > 0.0 else tail)
            gammas[i] *= held * inverse / prices[i]
    return delta, gamma


@kernel(*[float64[::1]] * 3, COLUMN, COLUMN, float64)
def book_trades(
    cash: Array, held: Array, trades: Array, quantity: Array, price: Array, multiplier: float
) -> None:
    """Book each path's trade, and count those that are not zero."""
    for i in range(len(cash)):
        cash[i] -= quantity[i] * (price[i] * multiplier)
        held[i] += quantity[i]
        trades[i] += 1.0 if quantity[i] else 0.0
