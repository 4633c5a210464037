"""Deltas of European options that allow for volatility moving with spot."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, columns, positive, refuse, shaped
from backtester.pricing.black import black_table
from backtester.pricing.greeks import DELTA, VALUE, VEGA
from backtester.pricing.smiles.base import Dynamics, Smile, strike_power
from backtester.pricing.smiles.sabr import SabrSmile

_RELATIVE_STEP = 1e-6


def smile_delta(
    smile: Smile,
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike | None = None,
    dynamics: Dynamics = "sticky_delta",
) -> Numbers:
    """Black-Scholes delta, plus vega times the move in volatility that `dynamics` predicts.

    "sticky_strike" is the plain delta, "sticky_delta" the smile-adjusted one, and "sticky_tree"
    Lee's shortcut to the minimum-variance delta. `volatility` is the smile's unless given.
    """
    power = strike_power(dynamics)
    shape, (sign, spot, strike, time, rate, dividend_yield, volatility) = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=smile.volatility(strike, time) if volatility is None else volatility,
    )
    table = black_table(sign, spot, strike, time, rate, dividend_yield, volatility)
    response = power * strike / spot * smile.slope(strike, time)
    return shaped(table[DELTA] + table[VEGA] * response, shape)


def sabr_delta(
    smile: SabrSmile,
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike,
    volatility: ArrayLike | None = None,
    minimum_variance: bool = True,
) -> Numbers:
    """SABR's delta by spot, at the smile's own expiry and forward. For futures, spot is forward.

    The minimum-variance delta lets alpha move as its correlation with the forward predicts.
    Otherwise alpha is held. `volatility` is the smile's unless given.
    """
    if not isinstance(smile, SabrSmile):
        raise InputError(f"sabr_delta needs a SabrSmile, got {type(smile).__name__}")
    shape, (sign, spot, strike, rate, time, volatility) = columns(
        right=right,
        spot=spot,
        strike=strike,
        rate=rate,
        time=smile.time,
        volatility=smile.volatility(strike) if volatility is None else volatility,
    )
    # The level is alpha over a power of the forward, so it moves even when alpha is held.
    pull = minimum_variance * smile.correlation * smile.volatility_of_volatility
    level_step = (pull - (1 - smile.beta) * smile.level) * _RELATIVE_STEP
    step = _RELATIVE_STEP * smile.forward
    down, up = (
        replace(smile, forward=smile.forward + side * step, level=smile.level + side * level_step)
        for side in (-1, 1)
    )
    response = (up.volatility(strike) - down.volatility(strike)) / (2 * _RELATIVE_STEP * spot)
    dividend_yield = rate - np.log(smile.forward / spot) / time
    table = black_table(sign, spot, strike, time, rate, dividend_yield, volatility)
    return shaped(table[DELTA] + table[VEGA] * response, shape)


@dataclass(frozen=True, slots=True)
class ImpactGreeks:
    """Greeks over a move of a stated size."""

    delta: Numbers
    gamma: Numbers
    """The change in delta over one such move. Divide by spot times `move` for a plain gamma."""


def impact_greeks(
    smile: Smile,
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    move: ArrayLike = 0.01,
    dynamics: Dynamics = "sticky_delta",
) -> ImpactGreeks:
    """Revalue with spot up and down by the fraction `move`, reading the smile again each time."""
    power = strike_power(dynamics)
    shape, (sign, spot, strike, time, rate, dividend_yield, move) = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        move=positive("move", move),
    )
    refuse(move >= 1, move, "move is a fraction of spot and must be below 1")

    def value(ratio: Array) -> Array:
        volatility = smile.volatility(strike * ratio**power, time)
        table = black_table(sign, spot * ratio, strike, time, rate, dividend_yield, volatility)
        return np.asarray(table[VALUE])

    def delta(ratio: Array | float) -> Array:
        return (value(ratio * (1 + move)) - value(ratio * (1 - move))) / (2 * spot * ratio * move)

    gamma = (delta(1 + move) - delta(1 - move)) / 2
    return ImpactGreeks(shaped(delta(1.0), shape), shaped(gamma, shape))
