"""The inner loops of a simulation, each over all the paths of a block."""

import math

import numpy as np
from numba import boolean, float64

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, inlined, kernel
from backtester.pricing.kernels.elementary import log, normal_density, polynomial

# Short loops over a stretch that stays in the cache let the processor overlap their turns.
_STRETCH = 512
# The normal tail is lost in rounding beyond this. Up to it, its fourth root is this series in x: a
# least-squares fit in 50 digits, weighted for the error of the tail itself.
_TAIL_END = 8.3
_TAIL_ROOT_SERIES = (
    0.8408964152537144,
    -0.16773456674132775,
    -0.05018730791950369,
    0.0045969488941610594,
    0.003915727987548203,
    -0.00018165257818247952,
    -0.00020457588680533034,
    1.6116666138803416e-05,
    6.384624730193637e-06,
    -1.0793140245612045e-06,
    -1.2497273348897896e-09,
    3.26762447818472e-08,
    -1.9024614113090922e-08,
    7.293509492725012e-09,
    -1.8153273935855671e-09,
    3.232445850840833e-10,
    -4.4855279081200666e-11,
    5.088156826952196e-12,
    -4.71297989215095e-13,
    3.415584336401546e-14,
    -1.8094286039002807e-15,
    6.383907857476506e-17,
    -1.2861616650413758e-18,
    1.0290874777398603e-20,
)


@inlined
def _tail(x: float) -> float:
    """The normal tail beyond x, which is not negative, to within 1e-15.

    That error is not relative, so this cannot price a far option. A hedge needs no more, and it
    takes half the work.
    """
    root: float = polynomial(x, _TAIL_ROOT_SERIES)
    square = root * root
    return 0.0 if x > _TAIL_END else square * square


@kernel(COLUMN, float64, boolean, COLUMN, *[float64] * 7)
def black_delta_gamma(
    other_delta: Array,
    other_units: float,
    with_gamma: bool,
    spot: Array,
    units: float,
    sign: float,
    strike: float,
    time: float,
    rate: float,
    dividend_yield: float,
    volatility: float,
) -> tuple[Array, Array]:
    """Of `units` options, with `other_units` of `other_delta` added.

    Time and volatility are above zero. Gamma is empty unless it is asked for.
    """
    delta, gamma = np.empty(len(spot)), np.empty(len(spot) if with_gamma else 0)
    inverse = 1.0 / (volatility * math.sqrt(time))
    shift = (rate - dividend_yield + 0.5 * volatility * volatility) * time
    held, per_strike = units * math.exp(-dividend_yield * time), 1.0 / strike
    for start in range(0, len(spot), _STRETCH):
        end = start + _STRETCH
        prices, deltas, gammas = spot[start:end], delta[start:end], gamma[start:end]
        others = other_delta[start:end]
        for i in range(len(prices)):
            deltas[i] = (log(prices[i] * per_strike) + shift) * (sign * inverse)
        for i in range(len(gammas)):
            gammas[i] = normal_density(deltas[i]) * (held * inverse / prices[i])
        for i in range(len(prices)):
            tail = _tail(abs(deltas[i]))
            exercised = 1.0 - tail if deltas[i] > 0.0 else tail
            deltas[i] = other_units * others[i] + sign * held * exercised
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


@kernel(COLUMN)
def count_not_positive(prices: Array) -> int:
    """How many are not finite numbers above zero, in one pass over memory."""
    count = 0
    for i in range(len(prices)):
        count += 0 if (prices[i] > 0.0) & (prices[i] < math.inf) else 1
    return count
