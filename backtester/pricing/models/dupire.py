"""Dupire's local volatility: the one diffusion that gives back a whole surface."""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite, positive, refuse
from backtester.pricing.models.base import unit_black, unit_table
from backtester.pricing.processes import LocalVolatilityProcess

ImpliedFunction = Callable[[Array, float], ArrayLike]

_STRIKES, _DEVIATIONS = 161, 7.0
_SHORTEST_YEARS, _TIME_STEP = 1e-4, 0.02
# A local volatility is held between these multiples of the implied one.
_LEAST_MULTIPLE, _GREATEST_MULTIPLE = 0.1, 5.0
_NODES_A_SIDE, _STEPS, _SMOOTHING_STEPS = 200, 80, 4


def dupire_process(
    implied: ImpliedFunction, on_arbitrage: Callable[[float], object] | None = None
) -> LocalVolatilityProcess:
    """From `implied(ratio, years)`, the Black volatility at strikes over that time's forward.

    The surface must be smooth in strike. Where it has an arbitrage there is no local volatility:
    it is then held between a tenth and five times the implied. `on_arbitrage` is given the years
    at which that happens within two deviations of the money.
    """

    @cache
    def section(years: float) -> tuple[Array, Array]:
        def total(distance: Array, time: float) -> Array:
            return np.asarray(np.square(implied(np.exp(distance), time)) * time, dtype=float)

        deviation = math.sqrt(total(np.zeros(1), years)[0])
        if not deviation > 0:
            raise InputError(
                f"a local volatility needs an implied one above zero at {years:g} years"
            )
        wide = deviation * _DEVIATIONS * np.sinh(np.linspace(-2.5, 2.5, _STRIKES)) / math.sinh(2.5)
        variance, distance, gap = total(wide, years), wide[1:-1], np.diff(wide)
        slope = np.gradient(variance, wide)[1:-1]
        bend = 2 * np.diff(np.diff(variance) / gap) / (gap[1:] + gap[:-1])
        variance, step = variance[1:-1], _TIME_STEP * years
        growth = (total(distance, years + step) - total(distance, years - step)) / (2 * step)
        density = (1 - distance * slope / (2 * variance)) ** 2 + bend / 2
        density -= slope**2 / 4 * (1 / variance + 0.25)
        unsound = ((density <= 0) | (growth < 0)) & (np.abs(distance) < 2 * deviation)
        if on_arbitrage and unsound.any():
            on_arbitrage(years)
        local = np.sqrt(np.maximum(growth, 0.0) / np.maximum(density, 1e-12))
        level = np.sqrt(variance / years)
        return distance, np.clip(local, _LEAST_MULTIPLE * level, _GREATEST_MULTIPLE * level)

    return LocalVolatilityProcess(
        volatility=lambda ratio, years: np.interp(
            np.log(ratio), *section(max(float(years), _SHORTEST_YEARS))
        )
    )


def grid_local_volatility(
    *,
    strikes: ArrayLike,
    times: ArrayLike,
    call_prices: ArrayLike,
    rate: float,
    dividend_yield: float = 0.0,
) -> Array:
    """Dupire's equation on calls' prices, with a row for each time in years and a column a strike.

    Differences are central in strike and forward in time. So the result, of the same shape, is NaN
    on the last row and the outer columns, and also where the prices hold an arbitrage.
    """
    strike, time = positive("strikes", strikes), positive("times", times)
    price = np.asarray(call_prices, dtype=float)
    if price.shape != (time.size, strike.size) or time.size < 2 or strike.size < 3:
        raise InputError(
            f"call_prices needs a row for each of two times or more, and a column for each of "
            f"three strikes or more, got the shape {price.shape}"
        )
    for name, values in (("strikes", strike), ("times", time)):
        refuse(np.diff(values) <= 0, values[1:], f"{name} must rise")
    carry, gap = finite("rate", rate) - finite("dividend_yield", dividend_yield), np.diff(strike)
    slope = np.gradient(price, strike, axis=1)[:-1, 1:-1]
    bend = 2 * np.diff(np.diff(price[:-1]) / gap) / (gap[1:] + gap[:-1])
    growth = np.diff(price, axis=0)[:, 1:-1] / np.diff(time)[:, None]
    growth += carry * strike[1:-1] * slope + dividend_yield * price[:-1, 1:-1]
    sound = (bend > 0) & (growth >= 0)
    local = np.full(price.shape, np.nan)
    local[:-1, 1:-1] = np.sqrt(2 * growth / np.where(sound, bend, np.nan)) / strike[1:-1]
    return local


@unit_table.register
def _(process: LocalVolatilityProcess, sign: Array, ratio: Array, time: Array) -> Array:
    table = np.empty((3, len(ratio)))
    for years in np.unique(time).tolist():
        rows = time == years
        table[:, rows] = _solved(process, sign[rows], ratio[rows], years)
    return table


def _solved(process: LocalVolatilityProcess, sign: Array, ratio: Array, years: float) -> Array:
    """Crank-Nicolson back from expiry, on prices that are dense about today's."""
    from scipy.linalg import solve_banded

    level = max(float(np.max(process.volatility(np.ones(1), years / 2))), 0.01)
    deviation, middle = level * math.sqrt(years), _NODES_A_SIDE
    price = np.exp(deviation * np.sinh(np.linspace(-3.2, 3.2, 2 * middle + 1)))
    gap = np.diff(price)
    below, above = (
        price[1:-1] ** 2 / (side * (gap[1:] + gap[:-1])) for side in (gap[:-1], gap[1:])
    )
    # The payoff's mean over each node's cell, so that a strike between nodes costs no accuracy.
    gain, half = sign * (price[:, None] - ratio), np.gradient(price)[:, None] / 2
    value = np.where(np.abs(gain) < half, (gain + half) ** 2 / (4 * half), np.maximum(gain, 0.0))
    # Local volatility changes fastest near today, and the value near expiry.
    edges = years * (1 + np.cos(np.linspace(0, math.pi, _STEPS + 1))) / 2
    for step, (late, early) in enumerate(pairwise(edges)):
        local = np.asarray(process.volatility(price[1:-1], (late + early) / 2))
        down, up = (local**2 * (late - early) * side for side in (below, above))
        implicit = 1.0 if step < _SMOOTHING_STEPS or step >= _STEPS - _SMOOTHING_STEPS else 0.5
        change = up[:, None] * np.diff(value[1:], axis=0) - down[:, None] * np.diff(
            value[:-1], axis=0
        )
        value[1:-1] += (1 - implicit) * change
        bands = np.zeros((3, len(price)))
        bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = -up, up + down, -down
        value = solve_banded((1, 1), implicit * bands + [[0], [1], [0]], value)
    left, right = (
        np.diff(value[middle - 1 : middle + 2], axis=0) / gap[middle - 1 : middle + 1, None]
    )
    near, far = gap[middle - 1 : middle + 1]
    floor = unit_black(sign, ratio, np.zeros(len(ratio)), 0.0)[0]
    delta, gamma = (left * far + right * near) / (near + far), 2 * (right - left) / (near + far)
    return np.array([np.maximum(value[middle], floor), delta, gamma])
