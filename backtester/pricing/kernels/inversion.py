"""Implied standard deviations, by Halley's method on the logarithm of price.

That logarithm is concave in the deviation and is written with Mills' ratio, so nothing underflows
in the wings. Each search starts from a bound on the side from which Newton's steps cannot
overshoot. Options go in blocks that take the same number of steps, which lets the loops vectorise.
"""

import math

import numpy as np

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, inlined, kernel
from backtester.pricing.kernels.elementary import DENSITY_AT_ZERO, log, mills_ratio, normal_density

_BLOCK = 64
_MOST_STEPS = 40
# Convergence is cubic, so a relative step this small leaves no error in a double.
_LAST_STEP = 2e-6


@inlined
def _halley(deviation: float, excess: float, run: float, bend: float) -> float:
    """The next deviation, given log price less its target, price over vega and volga over vega."""
    damping = 1.0 - 0.5 * excess * (run * bend - 1.0)
    moved = deviation - excess * run / (0.3 if damping < 0.3 else damping)
    return 0.5 * deviation if moved < 0.5 * deviation else moved


@inlined
def _lognormal_start(distance: float, share: float, rest: float) -> float:
    high = share > 0.5
    root = math.sqrt(-2.0 * log(rest if high else 2.0 * share))
    reach = math.sqrt(root * root + 2.0 * distance) + root
    wing, centre = 2.0 * distance / (reach + 1e-300), share / DENSITY_AT_ZERO
    return reach if high else (wing if wing > centre else centre)


@inlined
def _lognormal_step(deviation: float, distance: float, share: float, rest: float) -> float:
    inverse, half = 1.0 / deviation, 0.5 * deviation
    score = distance * inverse
    d1, d2 = half - score, -half - score
    near, far = mills_ratio(abs(d1)), mills_ratio(-d2)
    body = (1.0 / normal_density(d1) - near if d1 > 0.0 else near) - far
    # For a tiny deviation that difference cancels, so it is expanded about its far end.
    first = -d2 * far - 1.0
    second = far - d2 * first
    third = 2.0 * first - d2 * second
    fourth = 3.0 * second - d2 * third
    series = -first + deviation * (second / 2 - deviation * (third / 6 - deviation * fourth / 24))
    body = deviation * series if deviation < 1e-3 else body
    # Near the upper bound the distance from it is what carries the digits.
    high = share > 0.5
    run = -(near + far) if high else body
    excess = log(DENSITY_AT_ZERO * abs(run) / (rest if high else share)) - 0.5 * d1 * d1
    return _halley(deviation, excess, run, d1 * d2 * inverse)


@kernel(COLUMN, COLUMN, COLUMN)
def lognormal(distances: Array, shares: Array, rests: Array) -> Array:
    """From absolute log moneyness, time value as a share of its upper bound, and 1 less that."""
    found = np.empty(len(distances))
    for start in range(0, len(found), _BLOCK):
        block = found[start : start + _BLOCK]
        distance, share, rest = distances[start:], shares[start:], rests[start:]
        for i in range(len(block)):
            block[i] = _lognormal_start(distance[i], share[i], rest[i])
        for _ in range(_MOST_STEPS):
            moving = 0
            for i in range(len(block)):
                moved = _lognormal_step(block[i], distance[i], share[i], rest[i])
                moving += abs(moved - block[i]) > _LAST_STEP * moved
                block[i] = moved
            if not moving:
                break
    return found


@kernel(COLUMN, COLUMN)
def normal(distances: Array, time_values: Array) -> Array:
    """From the absolute distance of forward from strike, and undiscounted time value."""
    found = np.empty(len(distances))
    for i in range(len(found)):
        distance, centre = distances[i], time_values[i] / DENSITY_AT_ZERO
        deviation = max(centre, distance / math.sqrt(max(1.0, 2.0 * log(distance / centre))))
        for _ in range(_MOST_STEPS):
            score = distance / deviation
            run = deviation * (1.0 - score * mills_ratio(score))
            excess = log(run / centre) - 0.5 * score * score
            before, deviation = deviation, _halley(deviation, excess, run, score**2 / deviation)
            if not abs(deviation - before) > _LAST_STEP * deviation:
                break
        found[i] = deviation
    return found
