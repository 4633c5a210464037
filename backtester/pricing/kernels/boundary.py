"""The early-exercise premium of a put struck at 1, from its exercise boundary.

The boundary solves the integral equation of Andersen, Lake and Offengenden, here by Newton's
method. Its unknowns are depths: the logarithm of the boundary at expiry over that at each node.
The Jacobian then gives the boundary under bumped inputs in a step or two, for the greeks.
"""

import math
from typing import TypeAlias

import numpy as np
from numba import types

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, MATRIX, inlined, kernel, pasted, subroutine
from backtester.pricing.kernels.elementary import exp, mills_ratio, normal_density

# Horizon in years, rate, dividend yield and volatility.
Terms: TypeAlias = tuple[float, float, float, float]
Scheme: TypeAlias = tuple[Array, Array, Array, Array, Array]

# Derivatives are taken no nearer the boundary than this many standard deviations.
_NEAREST = 1e-3
_VOLATILITY_BUMP = 1e-4
_RATE_BUMP = 1e-6


@inlined
def _below(score: float, density: float, whole: float) -> float:
    """`whole` times the probability below `score`, given `whole` times the density there."""
    tail = density * mills_ratio(abs(score))
    return whole - tail if score > 0.0 else tail


@subroutine
def _log_ceiling(rate: float, dividend_yield: float) -> float:
    """The logarithm of the boundary at expiry."""
    return math.log(rate / dividend_yield) if dividend_yield > rate else 0.0


@subroutine
def _interpolate(depths: Array, matrix: Array, found: Array) -> None:
    """Squared depths are what is smooth, so those are interpolated."""
    for k in range(len(found)):
        found[k] = 0.0
    for j in range(len(depths)):
        row, square = matrix[j], depths[j] * depths[j]
        for k in range(len(found)):
            found[k] += square * row[k]
    for k in range(len(found)):
        found[k] = math.sqrt(max(found[k], 1e-300))


@subroutine
def _equations(depths: Array, terms: Terms, scheme: Scheme, errors: Array, slopes: Array) -> None:
    """How far each depth is from the one it implies, and the Jacobian unless `slopes` is empty."""
    horizon, rate, dividend_yield, volatility = terms
    nodes, sines, weights, matrix = scheme[0], scheme[1][0], scheme[1][1], scheme[2]
    points, ceiling = len(sines), _log_ceiling(rate, dividend_yield)
    work = np.empty((4, points))
    cash, stock, cash_slope, stock_slope = work[0], work[1], work[2], work[3]
    all_earlier = np.empty(len(nodes) * points)
    _interpolate(depths, matrix, all_earlier)
    for i in range(len(nodes)):
        root_time, depth = math.sqrt(horizon) * nodes[i], depths[i]
        time, earlier = root_time * root_time, all_earlier[i * points :]
        for k in range(points):
            root_wait = root_time * sines[k]
            wait, deviation = root_wait * root_wait, volatility * root_wait
            inverse = 1.0 / deviation
            d2 = (earlier[k] - depth + (rate - dividend_yield) * wait) * inverse - deviation / 2
            cash_flow = rate * time * weights[k] * exp(-rate * wait)
            stock_flow = dividend_yield * time * weights[k] * exp(-dividend_yield * wait)
            cash_density = cash_flow * normal_density(d2)
            stock_density = stock_flow * normal_density(d2 + deviation)
            cash[k] = _below(d2, cash_density, cash_flow)
            stock[k] = _below(d2 + deviation, stock_density, stock_flow)
            cash_slope[k], stock_slope[k] = cash_density * inverse, stock_density * inverse
        deviation = volatility * root_time
        d2 = (ceiling - depth + (rate - dividend_yield) * time) / deviation - deviation / 2
        cash_flow, stock_flow = math.exp(-rate * time), math.exp(-dividend_yield * time)
        cash_density = cash_flow * normal_density(d2)
        stock_density = stock_flow * normal_density(d2 + deviation)
        all_cash = _below(d2, cash_density, cash_flow)
        all_stock = _below(d2 + deviation, stock_density, stock_flow)
        for k in range(points):
            all_cash += cash[k]
            all_stock += stock[k]
        errors[i] = depth - ceiling + math.log(all_cash / all_stock)
        if len(slopes):
            own = 1.0 - (cash_density / all_cash - stock_density / all_stock) / deviation
            for k in range(points):
                pull = cash_slope[k] / all_cash - stock_slope[k] / all_stock
                own -= pull
                cash[k] = pull / earlier[k] if earlier[k] > 1e-100 else 0.0
            for j in range(len(nodes)):
                row, total = matrix[j, i * points :], 0.0
                for k in range(points):
                    total += cash[k] * row[k]
                slopes[i, j] = total * depths[j]
            slopes[i, i] += own


@subroutine
def _invert(matrix: Array) -> None:
    """Gauss-Jordan in place. The Jacobian is nearly triangular, so it needs no pivoting."""
    size = len(matrix)
    for i in range(size):
        scale, matrix[i, i] = 1.0 / matrix[i, i], 1.0
        for k in range(size):
            matrix[i, k] *= scale
        for j in range(size):
            if j != i:
                factor, matrix[j, i] = matrix[j, i], 0.0
                for k in range(size):
                    matrix[j, k] -= factor * matrix[i, k]


@subroutine
def _step(depths: Array, errors: Array, inverse: Array) -> float:
    """Take a Newton step, held within a factor of two, and return its size."""
    size = 0.0
    for i in range(len(depths)):
        change = 0.0
        for j in range(len(depths)):
            change += inverse[i, j] * errors[j]
        size += abs(change)
        depths[i] = min(max(depths[i] - change, depths[i] / 2), 2 * depths[i])
    return float(size / depths[-1])


@pasted
def _solve(depths: Array, terms: Terms, scheme: Scheme, inverse: Array) -> bool:
    """Fill in the depths and the inverse Jacobian. False if they do not converge."""
    horizon, rate, dividend_yield, volatility = terms
    errors, variance = np.empty(len(depths)), volatility * volatility
    drift = rate - dividend_yield - variance / 2
    power = (drift + math.sqrt(drift * drift + 2 * variance * rate)) / variance
    perpetual = _log_ceiling(rate, dividend_yield) + math.log1p(1 / max(power, 1e-9))
    for i in range(len(depths)):
        early = volatility * math.sqrt(horizon) * scheme[0][i]
        early *= 0.64 if dividend_yield > rate else 2.0
        depths[i] = early * perpetual / math.hypot(early, perpetual)
    # Plain iteration converges slowly but from anywhere, so it leads in and is fallen back on.
    for plain_steps in (2, 30):
        for _ in range(plain_steps):
            _equations(depths, terms, scheme, errors, inverse[:0])
            for i in range(len(depths)):
                moved = depths[i] - errors[i]
                depths[i] = moved if moved > depths[i] / 2 else depths[i] / 2
        start = depths.copy()
        for _ in range(12):
            _equations(depths, terms, scheme, errors, inverse)
            _invert(inverse)
            if _step(depths, errors, inverse) < 1e-7:
                return True
        for i in range(len(depths)):
            depths[i] = start[i]
    return False


@subroutine
def _premium(
    spot: float, delay: float, depths: Array, terms: Terms, scheme: Scheme
) -> tuple[float, float, float, float]:
    """The premium for exercise from `delay` years on, and three derivatives by spot."""
    horizon, rate, dividend_yield, volatility = terms
    sines, weights = scheme[3][0], scheme[3][1]
    work = np.empty((5, len(sines)))
    earlier, value, first, second, third = work[0], work[1], work[2], work[3], work[4]
    _interpolate(depths, scheme[4], earlier)
    ceiling = _log_ceiling(rate, dividend_yield)
    height = math.log(spot) - ceiling
    for k in range(len(sines)):
        wait = delay + horizon * sines[k] * sines[k]
        deviation = volatility * math.sqrt(wait)
        inverse = 1.0 / deviation
        d1 = (height + earlier[k] + (rate - dividend_yield) * wait) * inverse + deviation / 2
        cash_flow = horizon * weights[k] * exp(-rate * wait)
        stock_flow = horizon * weights[k] * exp(-dividend_yield * wait)
        density, per_boundary = stock_flow * normal_density(d1), exp(earlier[k] - ceiling)
        stock = dividend_yield * _below(-d1, density, stock_flow)
        gain = (rate * per_boundary - dividend_yield) * inverse
        bend = dividend_yield + gain * d1
        cash = rate * _below(deviation - d1, density * spot * per_boundary, cash_flow)
        value[k] = cash - spot * stock
        first[k] = -stock - density * gain
        second[k] = density * inverse * bend
        third[k] = density * inverse * (gain * inverse - (1.0 + d1 * inverse) * bend)
    sum_value = sum_first = sum_second = sum_third = 0.0
    for k in range(len(sines)):
        sum_value += value[k]
        sum_first += first[k]
        sum_second += second[k]
        sum_third += third[k]
    return sum_value, sum_first, sum_second / spot, sum_third / (spot * spot)


@subroutine
def _bumped(
    spot: float, depths: Array, terms: Terms, scheme: Scheme, inverse: Array
) -> tuple[float, float, float, float]:
    moved, errors = depths.copy(), np.empty(len(depths))
    for _ in range(2):  # Each step with the unbumped Jacobian gains one order in the bump.
        _equations(moved, terms, scheme, errors, inverse[:0])
        _step(moved, errors, inverse)
    return _premium(spot, 0.0, moved, terms, scheme)


@pasted
def _sensitivities(
    spot: float, depths: Array, terms: Terms, scheme: Scheme, inverse: Array, found: Array
) -> None:
    horizon, rate, dividend_yield, volatility = terms
    here = _bumped(spot, depths, terms, scheme, inverse)
    bump = _VOLATILITY_BUMP * volatility
    raised = (horizon, rate, dividend_yield, volatility + bump)
    lowered = (horizon, rate, dividend_yield, volatility - bump)
    up = _bumped(spot, depths, raised, scheme, inverse)
    down = _bumped(spot, depths, lowered, scheme, inverse)
    found[1], found[2], found[3] = here[1], here[2], here[3]
    found[4] = (up[0] - down[0]) / (2 * bump)
    found[5] = (up[1] - down[1]) / (2 * bump)
    found[6] = (up[0] - 2 * here[0] + down[0]) / (bump * bump)
    # Each rate is bumped away from the other, since the boundary has a corner where they meet.
    bump = _RATE_BUMP * (rate if rate > 0.0 else -dividend_yield)
    bump = -bump if dividend_yield > rate else bump
    raised = (horizon, rate + bump, dividend_yield, volatility)
    lowered = (horizon, rate, dividend_yield - bump, volatility)
    found[7] = (_bumped(spot, depths, raised, scheme, inverse)[0] - here[0]) / bump
    found[8] = (here[0] - _bumped(spot, depths, lowered, scheme, inverse)[0]) / bump


@kernel(*[COLUMN] * 6, types.Tuple((COLUMN, *[MATRIX] * 4)), types.boolean)
def put_premium(
    spot: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
    delay: Array,
    scheme: Scheme,
    with_greeks: bool,
) -> Array:
    """A row for each put: infinite to exercise now, NaN if unsolved, otherwise as follows.

    The premium; its first three derivatives by spot; vega, vanna, volga; rho, dividend rho.
    """
    table, count = np.zeros((len(spot), 9)), len(scheme[0])
    depths, inverse = np.empty(count), np.empty((count, count))
    solved_terms, solved = (0.0, 0.0, 0.0, 0.0), False
    for i in range(len(spot)):
        terms = (time[i] - delay[i], rate[i], dividend_yield[i], volatility[i])
        if terms != solved_terms:  # Strikes that share a volatility share the boundary.
            solved_terms, solved = terms, _solve(depths, terms, scheme, inverse)
        if not solved:
            table[i, 0] = math.nan
            continue
        boundary = math.exp(_log_ceiling(rate[i], dividend_yield[i]) - depths[-1])
        if delay[i] == 0.0 and spot[i] <= boundary:
            table[i, 0] = math.inf
            continue
        table[i, 0] = _premium(spot[i], delay[i], depths, terms, scheme)[0]
        if with_greeks:
            margin = _NEAREST * min(volatility[i] * math.sqrt(time[i]), depths[-1])
            clear = max(spot[i], boundary * (1.0 + margin))
            _sensitivities(clear, depths, terms, scheme, inverse, table[i])
            table[i, 1] -= (clear - spot[i]) * table[i, 2]
    return table
