"""The four deltas by which currency options are quoted, and the strikes that they name."""

import math
from statistics import NormalDist
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError, suggestion
from backtester.pricing.arguments import Numbers, columns, positive, refuse, shaped
from backtester.pricing.black import black_table
from backtester.pricing.greeks import DELTA, VALUE

Convention = Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"]

_NORMAL = NormalDist()
# In standard deviations. The normal distribution's tail is still a double out here.
_FARTHEST = 37.0


def _parts(convention: Convention) -> tuple[bool, bool]:
    """Whether the hedge is in spot, and whether the premium is taken off it."""
    if convention not in get_args(Convention):
        hint = suggestion(str(convention), get_args(Convention))
        raise InputError(f"unknown delta convention {convention!r}. {hint}")
    return convention.startswith("spot"), convention.endswith("adjusted")


def fx_delta(
    *,
    right: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    volatility: ArrayLike,
    foreign_discount: ArrayLike,
    convention: Convention = "spot",
) -> Numbers:
    """The base currency that an option on one unit of it is like, in spot or forward.

    `time` is the years to expiry. `forward` is the rate for the delivery date, and
    `foreign_discount` the base currency's discount factor from the spot date to it. A
    premium-adjusted delta is for a premium paid in the base currency, which is part of the hedge.
    """
    in_spot, adjusted = _parts(convention)
    shape, (sign, forward, strike, time, volatility, discount) = columns(
        right=right,
        forward=forward,
        strike=strike,
        time=time,
        volatility=volatility,
        foreign_discount=positive("foreign_discount", foreign_discount),
    )
    no_rate = np.zeros(len(sign))
    table = black_table(sign, forward, strike, time, no_rate, no_rate, volatility)
    delta = table[DELTA] - table[VALUE] / forward if adjusted else table[DELTA]
    return shaped(delta * discount if in_spot else delta, shape)


def strike_from_delta(
    *,
    delta: ArrayLike,
    forward: ArrayLike,
    time: ArrayLike,
    volatility: ArrayLike,
    foreign_discount: ArrayLike,
    convention: Convention = "spot",
) -> Numbers:
    """The strike of the call (a positive `delta`) or put (negative) that has this `fx_delta`.

    Two calls share each premium-adjusted delta. This gives the higher strike, as the market does.
    """
    in_spot, adjusted = _parts(convention)
    shape, (delta, forward, time, volatility, discount) = columns(
        delta=delta,
        forward=forward,
        time=positive("time", time),
        volatility=positive("volatility", volatility),
        foreign_discount=positive("foreign_discount", foreign_discount),
    )
    in_forward = delta / discount if in_spot else delta
    solve = _adjusted_moneyness if adjusted else _plain_moneyness
    deviations = volatility * np.sqrt(time)
    moneyness = np.array(list(map(solve, in_forward.tolist(), deviations.tolist())))
    refuse(
        np.isnan(moneyness), delta, f"no strike has this {convention} delta (a decimal, as 0.25)"
    )
    return shaped(forward * np.exp(moneyness), shape)


def at_the_money_strike(
    *, forward: ArrayLike, time: ArrayLike, volatility: ArrayLike, convention: Convention = "spot"
) -> Numbers:
    """The strike at which a straddle has no delta."""
    side = -1 if _parts(convention)[1] else 1
    shape, (forward, time, volatility) = columns(forward=forward, time=time, volatility=volatility)
    return shaped(forward * np.exp(side * volatility**2 * time / 2), shape)


def _plain_moneyness(delta: float, deviation: float) -> float:
    """The logarithm of strike over forward at a forward delta, or NaN if there is none."""
    if not 0 < abs(delta) < 1:
        return math.nan
    return deviation * (deviation / 2 - math.copysign(1, delta) * _NORMAL.inv_cdf(abs(delta)))


def _adjusted_moneyness(delta: float, deviation: float) -> float:
    """Solves |delta| = K/F N(x) for x, which is d2 for a call and -d2 for a put."""
    from scipy.optimize import brentq

    if not delta:
        return math.nan
    sign = math.copysign(1, delta)

    def moneyness(x: float) -> float:
        return -deviation * (sign * x + deviation / 2)

    def probability(x: float) -> float:
        return math.erfc(-x / math.sqrt(2)) / 2

    def miss(x: float) -> float:
        return moneyness(x) + math.log(probability(x) / abs(delta))

    if sign > 0:
        # A call's delta peaks here, and falls again as the strike goes to zero.
        top = brentq(lambda x: _NORMAL.pdf(x) - deviation * probability(x), -_FARTHEST, _FARTHEST)
    else:
        top = _FARTHEST + deviation + max(math.log(-delta), 0.0) / deviation
    if not miss(-_FARTHEST) < 0 <= miss(top):
        return math.nan
    return moneyness(brentq(miss, -_FARTHEST, top, xtol=1e-14))
