"""American options by finite differences, for cash dividends and for two exercise boundaries.

The grid drifts with the logarithm of spot net of dividends and holds values discounted to today,
which leaves the heat equation. Each stretch between dividends gets a grid as wide as it needs.
"""

import math

import numpy as np
from numba import types

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, kernel, subroutine

_DEVIATIONS = 5.5
# A second difference below this share of the value is rounding, not curvature.
_ROUNDING = 1e-13


@subroutine
def _implicit_step(known: Array, floor: Array, stiffness: float, work: Array, found: Array) -> None:
    """Solve one implicit step of the heat equation with values held at or above `floor`.

    The matrix factors into an upward and a downward exponential average. Applying the floor in
    the second is exact on one side of the exercise region, so both orders are run.
    """
    keep = 2 * stiffness / (1 + 2 * stiffness + math.sqrt(1 + 4 * stiffness))
    take, last = 1.0 - keep, np.uint64(len(known) - 1)
    upward, downward = work[0], work[1]
    up, down = known[0], known[last]
    for index in range(len(known)):
        j = np.uint64(index)
        up = take * known[j] + keep * up
        down = take * known[last - j] + keep * down
        upward[j], downward[last - j] = up, down
    for index in range(len(known)):
        j = np.uint64(index)
        up = max(take * upward[last - j] + keep * up, floor[last - j])
        down = max(take * downward[j] + keep * down, floor[j])
        upward[last - j], downward[j] = up, down
    for index in range(len(known)):
        found[index] = max(upward[index], downward[index])


@subroutine
def _zoom(values: Array, ratio: float) -> Array:
    """Values on a grid `ratio` times as wide about the same centre, by cubic interpolation."""
    found, centre = np.empty(len(values)), len(values) // 2
    for j in range(len(values)):
        place = centre + (j - centre) * ratio
        k = min(max(int(place), 1), len(values) - 3)
        x = place - k
        outer = ((2 - x) * values[k - 1] + (x + 1) * values[k + 2]) * x * (x - 1) / 6
        found[j] = outer + ((1 - x) * values[k] + x * values[k + 1]) * (x + 1) * (2 - x) / 2
    return found


@subroutine
def _allow_exercise(values: Array, payoff: Array) -> None:
    """Take the larger of the two, averaged over the cell at a corner to keep the error smooth."""
    gains = np.empty(len(values))
    for j in range(len(values)):
        gains[j] = payoff[j] - values[j]
    for j in range(len(values)):
        half = abs(gains[min(j + 1, len(values) - 1)] - gains[max(j - 1, 0)]) / 4
        gain = gains[j]
        values[j] += (gain + half) ** 2 / (4 * half) if abs(gain) < half else max(gain, 0.0)


@subroutine
def _fill(payoff: Array, levels: Array, scale: float, shift: float) -> None:
    for j in range(len(levels)):
        payoff[j] = scale * levels[j] + shift


@kernel(*[types.float64] * 7, COLUMN, COLUMN, types.int64)
def solve(
    sign: float,
    net_spot: float,
    strike: float,
    rate: float,
    dividend_yield: float,
    volatility: float,
    delay: float,
    edges: Array,
    escrows: Array,
    fineness: int,
) -> Array:
    """Value, delta, gamma, speed, and 1 if the option is exercised now.

    `edges` runs from 0 to expiry. `escrows` is the present value of the dividends still to come
    in each stretch between them, and then at expiry. No exercise is allowed before `delay`.
    """
    centre, expiry, variance = 100 * fineness, edges[-1], volatility * volatility
    size = 2 * centre + 1
    values, levels, payoff = np.zeros(size), np.empty(size), np.empty(size)
    older, known, work = np.zeros(size), np.empty(size), np.empty((2, size))
    spacing, decay = 0.0, dividend_yield + variance / 2
    for stretch in range(len(edges) - 2, -1, -1):
        start, end = edges[stretch], edges[stretch + 1]
        deviation = volatility * math.sqrt(max(end, expiry / 1000))
        wider, spacing = spacing, deviation * (_DEVIATIONS + deviation) / centre
        for j in range(size):
            levels[j] = sign * net_spot * math.exp((j - centre) * spacing)
        owed = strike * math.exp(-rate * end)
        if end < expiry:
            values = _zoom(values, spacing / wider)
        # Exercise just after a dividend was allowed in the later stretch, unless there is none.
        escrow = escrows[stretch] if start >= delay else escrows[stretch + 1]
        if end == expiry and sign * escrow < 0.0:
            escrow = 0.0
        _fill(payoff, levels, math.exp(-decay * end), sign * (escrow - owed))
        if end == expiry or (start >= delay and sign * (escrow - escrows[stretch + 1]) > 0.0):
            _allow_exercise(values, payoff)
        steps = fineness * math.ceil(8 + 32 * math.sqrt((end - start) / expiry))
        for step in range(steps):
            # Second-order backward differences, on steps that lengthen away from the corner.
            now = end - (end - start) * ((step + 1) / steps) ** 2
            length = (end - start) * (2 * step + 1) / steps**2
            growth = (2 * step + 1) / (2 * step - 1) if step else 0.0
            memory = growth * growth / (1 + 2 * growth)
            for j in range(size):
                known[j] = values[j] + memory * (values[j] - older[j])
            shift = sign * (escrows[stretch] - strike * math.exp(-rate * now))
            _fill(payoff, levels, math.exp(-decay * now), shift if start >= delay else -math.inf)
            stiffness = variance * length * (1 + growth) / (1 + 2 * growth) / (2 * spacing**2)
            _implicit_step(known, payoff, stiffness, work, older)
            values, older = older, values
    far_down, down, here = values[centre - 2], values[centre - 1], values[centre]
    up, far_up = values[centre + 1], values[centre + 2]
    first, second = (up - down) / (2 * spacing), (up - 2 * here + down) / spacing**2
    third = (far_up - 2 * up + 2 * down - far_down) / (2 * spacing**3)
    found = np.empty(5)
    found[0], found[1], found[2] = here, first / net_spot, (second - first) / net_spot**2
    found[3] = (third - 3 * second + 2 * first) / net_spot**3
    if abs(second - first) * spacing**2 < _ROUNDING * here:
        found[2] = found[3] = 0.0
    found[4] = here <= payoff[centre]
    return found
