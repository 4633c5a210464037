"""One American option at a time, for the cases that the boundary equation does not cover."""

import math
from dataclasses import dataclass, replace

import numpy as np

from backtester.pricing import greeks, kernels
from backtester.pricing.arguments import Array

_FINENESS = 4
_BUMP_FINENESS = 2
_VOLATILITY_BUMP = 0.03
# Wide enough to average over the error that ripples as the boundary crosses nodes.
_RATE_BUMP = 1e-3
_NEAR_EXERCISE = 1e-2


@dataclass(frozen=True, slots=True)
class Contract:
    """An option with the dividends of its life, which cannot be exercised for `delay` years."""

    dividend_times: Array
    dividend_amounts: Array
    sign: float
    spot: float
    strike: float
    time: float
    rate: float
    dividend_yield: float
    volatility: float
    delay: float

    def stretches(self) -> tuple[Array, Array]:
        """The times at which the terms of exercise change, and the escrow just after each."""
        edges = np.array(sorted({0.0, self.delay, *self.dividend_times.tolist(), self.time}))
        worth = self.dividend_amounts * np.exp(-self.rate * self.dividend_times)
        return edges, (self.dividend_times > edges[:, None]) @ worth


def _extrapolated(option: Contract, fineness: int) -> Array:
    """The grid's result, with the leading error of its value and delta removed."""
    edges, escrows = option.stretches()
    terms = (option.sign, option.spot - escrows[0], option.strike, option.rate)
    rest = (option.dividend_yield, option.volatility, option.delay, edges, escrows)
    coarse: Array = kernels.call("grid", "solve", *terms, *rest, fineness)
    fine: Array = kernels.call("grid", "solve", *terms, *rest, 2 * fineness)
    fine[:2] += (fine[:2] - coarse[:2]) / 3
    return fine


def on_grid(option: Contract, with_greeks: bool) -> Array:
    """Greeks in table order, less theta and charm. The value is infinite to exercise now."""
    column = np.zeros(len(greeks.GREEK_NAMES))
    # A wide distribution, or carry that outruns it, needs a finer grid for the same accuracy.
    deviation = option.volatility * math.sqrt(option.time)
    carry = abs(option.rate - option.dividend_yield) * option.time
    extra = min(math.ceil(max(1.25 * deviation, carry / deviation / 2)), 4)
    *found, exercised = _extrapolated(option, _FINENESS * extra)
    # So does a spot close to the exercise boundary, where gamma jumps.
    time_value = found[0] - option.sign * (option.spot - option.strike)
    near = time_value < _NEAR_EXERCISE * option.strike * deviation
    # Most calls are exercised only just before a dividend, and have no such boundary.
    at_dividends = option.sign > 0 and option.dividend_yield <= min(option.rate, 0.0)
    if near and not (exercised or option.delay or at_dividends):
        extra = max(extra, 3)
        *found, exercised = _extrapolated(option, _FINENESS * extra)
    column[[greeks.VALUE, greeks.DELTA, greeks.GAMMA, greeks.SPEED]] = found
    if exercised:
        column[greeks.VALUE] = math.inf
    if exercised or not with_greeks:
        return column

    def bumped(name: str, bump: float) -> Array:
        moved = replace(option, **{name: getattr(option, name) + bump})
        return _extrapolated(moved, _BUMP_FINENESS * extra)[:2]

    bump = _VOLATILITY_BUMP * option.volatility
    lowest, down, here, up, highest = (bumped("volatility", side * bump) for side in range(-2, 3))
    column[[greeks.VEGA, greeks.VANNA]] = (8 * (up - down) - highest + lowest) / (12 * bump)
    # A second difference magnifies the grid's noise, so it takes the wider pair.
    column[greeks.VOLGA] = (highest - 2 * here + lowest)[0] / (2 * bump) ** 2
    for row, name in ((greeks.RHO, "rate"), (greeks.DIVIDEND_RHO, "dividend_yield")):
        column[row] = (bumped(name, _RATE_BUMP) - bumped(name, -_RATE_BUMP))[0] / (2 * _RATE_BUMP)
    return column


def without_volatility(option: Contract) -> Array:
    """As `on_grid`, when the path is certain and only the best moment has to be chosen."""
    sign, strike, rate, payout = option.sign, option.strike, option.rate, option.dividend_yield
    edges, escrows = option.stretches()
    net_spot = option.spot - escrows[0]
    turning = math.nan
    if rate * payout > 0 and rate != payout:
        turning = math.log(rate * strike / (payout * net_spot)) / (rate - payout)
    # Each choice is a moment of exercise and the stretch whose dividends it collects.
    choices = [(option.time, len(edges) - 1)] + [
        (moment, stretch)
        for stretch in range(len(edges) - 1)
        for moment in (edges[stretch], edges[stretch + 1], turning)
        if option.delay <= edges[stretch] <= moment <= edges[stretch + 1]
    ]

    def worth(choice: tuple[float, int]) -> float:
        shares = net_spot * math.exp(-payout * choice[0]) + escrows[choice[1]]
        return sign * float(shares - strike * math.exp(-rate * choice[0]))

    moment, stretch = best = max(choices, key=worth)
    column = np.zeros(len(greeks.GREEK_NAMES))
    if worth(best) <= 0:
        return column
    times = option.dividend_times
    durations = times * option.dividend_amounts * np.exp(-rate * times)
    delta = sign * math.exp(-payout * moment)
    column[greeks.VALUE] = worth(best) if moment > 0 else math.inf
    column[greeks.DELTA] = delta
    column[greeks.DIVIDEND_RHO] = -moment * net_spot * delta
    column[greeks.RHO] = delta * durations.sum() + sign * (
        moment * strike * math.exp(-rate * moment) - durations[times > edges[stretch]].sum()
    )
    if moment == turning:
        power = payout / (rate - payout)
        column[greeks.GAMMA] = power * delta / net_spot
        column[greeks.SPEED] = power * (power - 1) * delta / net_spot**2
    return column
