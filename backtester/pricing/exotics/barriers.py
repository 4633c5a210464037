"""Barriers that are monitored continuously, by the method of images.

Each formula carries on smoothly past its barrier, so that greeks can be taken right beside it.
"""

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError, suggestion
from backtester.pricing.arguments import Array, Numbers, columns, positive, refuse
from backtester.pricing.exotics.bumping import Shift, bumped_table, formula_steps
from backtester.pricing.exotics.lognormal import (
    LEAST_VOLATILITY,
    LEAST_YEARS,
    Band,
    Lognormal,
    special,
    total,
    vanilla,
)
from backtester.pricing.greeks import DELTA, VALUE, Greeks, from_table

ONE = Band(0.0, np.inf, 0.0, 1.0)
"""Pays 1 at any price."""

_KINDS = ("down-and-out", "down-and-in", "up-and-out", "up-and-in")


def knock_out(law: Lognormal, band: Band, level: Numbers, up: Numbers) -> Numbers:
    """The value of `band`, paid only if `level` is never touched."""
    alive = band.within(np.where(up, 0.0, level), np.where(up, level, np.inf))
    return alive.value(law) - alive.value(law, 2 * np.log(level / law.spot))


def double_knock_out(law: Lognormal, band: Band, lower: float, upper: float) -> Numbers:
    """The value of `band`, paid only if neither level is ever touched."""
    alive, width = band.within(lower, upper), np.log(upper / lower)
    images = 2 * width * reflections(np.max(law.deviation) / width)
    mirror = 2 * np.log(upper / law.spot)
    return total(alive.value(law, images) - alive.value(law, images + mirror))


def reflections(deviation_over_width: float) -> Array:
    """The numbers of the images that matter between two barriers."""
    count = int(4.5 * deviation_over_width) + 2
    return np.arange(-count, count + 1.0)


def paid_at_touch(law: Lognormal, level: Numbers, up: Numbers) -> Numbers:
    """The value of 1 paid at the moment that `level` is touched."""
    variance, distance = law.volatility**2, np.log(level / law.spot)
    # Negative rates can make the root imaginary. The two terms are then conjugates.
    root = np.sqrt(law.drift**2 + 2 * law.rate * variance + 0j)
    side = np.where(up, -1.0, 1.0)
    terms = (
        (law.drift + each) / variance * distance
        + special().log_ndtr(side * (distance + each * law.time) / law.deviation)
        for each in (root, -root)
    )
    return sum(np.exp(term).real for term in terms)


def barrier(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    level: ArrayLike,
    kind: ArrayLike,
    rebate: ArrayLike = 0.0,
) -> Greeks:
    """A European option with one continuous barrier. Units are those of `black_scholes`.

    `kind` is "down-and-out", "down-and-in", "up-and-out" or "up-and-in". A knock-out pays its
    `rebate` at the touch, and a knock-in at expiry if there was none. With spot at the level or
    beyond, the touch is now: a knock-out is worth its rebate, and a knock-in the plain option.
    """
    shape, (sign, spot, strike, time, rate, dividend_yield, volatility, level, code, rebate) = (
        columns(
            right=right,
            spot=spot,
            strike=strike,
            time=time,
            rate=rate,
            dividend_yield=dividend_yield,
            volatility=volatility,
            level=positive("level", level),
            kind=_kind_codes(kind),
            rebate=rebate,
        )
    )
    refuse(rebate < 0, rebate, "rebate must not be negative")
    up, knocks_in = code >= 2, code % 2 == 1
    touched = np.where(up, spot >= level, spot <= level)
    # Far past a barrier the images overflow, and those rows have no use for them.
    level = np.where(touched, spot * np.where(up, 2.0, 0.5), level)
    years, volatility = np.maximum(time, LEAST_YEARS), np.maximum(volatility, LEAST_VOLATILITY)

    def value(shift: Shift) -> Array:
        law = Lognormal(
            spot * (1 + shift.spot),
            years - shift.elapsed,
            rate + shift.rate,
            dividend_yield + shift.dividend_yield,
            volatility + shift.volatility,
        )
        out = np.where(touched, 0.0, knock_out(law, Band.option(sign, strike), level, up))
        values = np.where(knocks_in, vanilla(law, sign, strike) - out, out)
        if not rebate.any():
            return values
        at_expiry, at_touch = knock_out(law, ONE, level, up), paid_at_touch(law, level, up)
        unit = np.where(touched, ~knocks_in, np.where(knocks_in, at_expiry, at_touch))
        return np.asarray(values + rebate * unit)

    table = bumped_table(value, spot, formula_steps(volatility, years))
    expired = time == 0
    payoff = np.where(touched == knocks_in, np.maximum(sign * (spot - strike), 0.0), rebate)
    table[VALUE, expired], table[DELTA:, expired] = payoff[expired], 0.0
    return from_table(table, shape)


def _kind_codes(kind: ArrayLike) -> Array:
    kinds = np.asarray(kind, dtype=str)
    codes = np.select([kinds == name for name in _KINDS], range(len(_KINDS)), -1)
    if (codes < 0).any():
        unknown = str(kinds[codes < 0][0])
        raise InputError(f"unknown kind {unknown!r}. {suggestion(unknown, _KINDS)}")
    return codes.astype(float)
