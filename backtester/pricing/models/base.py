"""What every model's formula shares: its units, and the way back to an implied volatility."""

from collections.abc import Callable
from functools import partial, singledispatch

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, columns, positive, shaped
from backtester.pricing.black import black_table
from backtester.pricing.greeks import ModelValue
from backtester.pricing.implied import black_volatilities
from backtester.pricing.processes import Process

# As a share of the forward. Rounding would decide the volatility of a cheaper option.
LEAST_VALUE = 1e-10
_SHORTEST_YEARS = 1e-7
_RETREATS, _RETREAT = 60, 0.7

Formula = Callable[[Array, Array, Array], Array]


@singledispatch
def unit_table(process: Process, sign: Array, ratio: Array, time: Array) -> Array:
    """Rows of value, delta and gamma on a forward of 1, undiscounted. `ratio` is the strike."""
    raise InputError(f"{type(process).__name__} has no formula for options: use monte_carlo")


def unit_black(
    sign: Array, ratio: Array, time: Array, volatility: Numbers, forward: Numbers = 1.0
) -> Array:
    """Black's table of greeks in the units of `unit_table`."""
    zeros = np.zeros(len(ratio))
    return black_table(sign, zeros + forward, ratio, time, zeros, zeros, zeros + volatility)


def out_of_the_money(ratio: Array) -> Array:
    """The sign of the option that has only time value."""
    return np.where(ratio < 1, -1.0, 1.0)


def unit_volatility(value: Array, ratio: Array, time: Array) -> Array:
    """Implied by the values of the options out of the money; NaN where there is none."""
    ones, zeros = np.ones(len(ratio)), np.zeros(len(ratio))
    return black_volatilities(out_of_the_money(ratio), ones, ratio, time, zeros, zeros, value)[0]


def in_money(formula: Formula, **terms: ArrayLike) -> ModelValue:
    """A formula like `unit_table`, for the keywords of `european` in their order."""
    shape, (sign, spot, strike, time, rate, dividend_yield) = columns(lognormal=True, **terms)
    forward, held = spot * np.exp((rate - dividend_yield) * time), np.exp(-dividend_yield * time)
    ratio, live = strike / forward, time > 0
    table = unit_black(sign, ratio, time, 0.0)[:3]
    if live.any():
        table[:, live] = formula(sign[live], ratio[live], time[live])
    scales = (held * spot, held, held / spot)
    return ModelValue(*(shaped(row * each, shape) for row, each in zip(table, scales, strict=True)))


def european(
    process: Process,
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
) -> ModelValue:
    """A European option under Heston, Merton, a mixture, CEV or a local volatility.

    Units are those of `black_scholes`. Delta and gamma hold the model still: Heston's variance,
    and the local volatility at each price.
    """
    return in_money(
        partial(unit_table, process),
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
    )


def model_volatility(
    process: Process, *, forward: ArrayLike, strike: ArrayLike, time: ArrayLike
) -> Numbers:
    """The Black volatility that gives the model's value, `time` years from expiry.

    An option with next to no time value takes the volatility of a strike nearer the money.
    """
    shape, (forward, strike, time) = columns(forward=forward, strike=strike, time=time)
    ratio, time = positive("strike", strike / forward), np.maximum(time, _SHORTEST_YEARS)
    found, rows = np.zeros(len(ratio)), np.arange(len(ratio))
    for _ in range(_RETREATS):
        if not len(rows):
            break
        value = unit_table(process, out_of_the_money(ratio), ratio, time)[0]
        volatility = unit_volatility(value, ratio, time)
        known = (value > LEAST_VALUE * np.sqrt(ratio)) & (volatility > 0)
        found[rows[known]] = volatility[known]
        rows, ratio, time = rows[~known], ratio[~known] ** _RETREAT, time[~known]
    return shaped(found, shape)
