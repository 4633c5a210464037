"""The distribution that a smile implies, and the places where it cannot be one."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, columns, positive, shaped, single
from backtester.pricing.black import black_76
from backtester.pricing.smiles.base import Smile
from backtester.pricing.smiles.surface import Surface

# As a share of the forward: anything smaller is rounding.
_TOLERANCE = 1e-12
# In standard deviations, for the smile's curvature.
_CURVATURE_STEP = 1e-3


@dataclass(frozen=True, slots=True)
class Arbitrage:
    """A spread that can never lose, yet is priced below zero."""

    kind: Literal["call spread", "put spread", "butterfly", "calendar"]
    time: float
    """Years to expiry; of the later leg for a calendar."""
    strike: float
    """The lower strike of a spread, the body of a butterfly, or the later leg of a calendar."""
    credit: float
    """The undiscounted money received for taking on one unit."""


def _prices(right: ArrayLike, smile: Smile, forward: float, time: float, strike: Array) -> Array:
    volatility = smile.volatility(strike, time)
    found: Array = black_76(
        right=right, forward=forward, strike=strike, time=time, rate=0, volatility=volatility
    ).value
    return found


def butterfly_arbitrage(
    smile: Smile, *, forward: float, time: float, strikes: ArrayLike
) -> list[Arbitrage]:
    """Each vertical spread and butterfly of neighbouring `strikes` that has a negative price."""
    forward = single("forward", positive("forward", forward))
    time = single("time", positive("time", time))
    strikes = np.unique(positive("strikes", strikes))
    if len(strikes) < 3:
        raise InputError(f"a butterfly needs three different strikes, got {len(strikes)}")
    calls, puts = _prices([[1], [-1]], smile, forward, time, strikes)
    lower_share = np.diff(strikes)[1:] / (strikes[2:] - strikes[:-2])
    wings = lower_share * calls[:-2] + (1 - lower_share) * calls[2:]
    spreads: dict[Literal["call spread", "put spread", "butterfly"], tuple[Array, Array]] = {
        "call spread": (strikes[:-1], np.diff(calls)),
        "put spread": (strikes[:-1], -np.diff(puts)),
        "butterfly": (strikes[1:-1], calls[1:-1] - wings),
    }
    return [
        Arbitrage(kind, time, strike, credit)
        for kind, (places, credits) in spreads.items()
        for strike, credit in zip(places.tolist(), credits.tolist(), strict=True)
        if credit > _TOLERANCE * max(forward, strike)
    ]


def calendar_arbitrage(surface: Surface, *, moneyness: ArrayLike) -> list[Arbitrage]:
    """Where total variance falls from one expiry to the next, at each strike over forward."""
    ratios = np.unique(positive("moneyness", moneyness))
    right = np.where(ratios < 1, -1, 1)
    prices = [
        _prices(right, smile, smile.forward, smile.time, ratios * smile.forward) / smile.forward
        for smile in surface.smiles
    ]
    return [
        Arbitrage("calendar", later.time, ratio * later.forward, fall * later.forward)
        for later, (before, after) in zip(surface.smiles[1:], pairwise(prices), strict=True)
        for ratio, fall in zip(ratios.tolist(), (before - after).tolist(), strict=True)
        if fall > _TOLERANCE
    ]


def implied_probability(
    smile: Smile, *, forward: ArrayLike, time: ArrayLike, strike: ArrayLike
) -> Numbers:
    """The risk-neutral probability of ending above `strike`: an undiscounted digital call."""
    shape, (forward, time, strike) = columns(forward=forward, time=time, strike=strike)
    volatility = smile.volatility(strike, positive("time", time))
    # With forward and strike swapped, a put's delta is minus the flat probability.
    swapped = black_76(
        right="put", forward=strike, strike=forward, time=time, rate=0, volatility=volatility
    )
    return shaped(-swapped.delta - swapped.vega * smile.slope(strike, time), shape)


def implied_density(
    smile: Smile, *, forward: ArrayLike, time: ArrayLike, strike: ArrayLike
) -> Numbers:
    """The risk-neutral density per unit of price at `strike`. Where negative, it is arbitrage."""
    shape, (forward, time, strike) = columns(forward=forward, time=time, strike=strike)
    volatility = smile.volatility(strike, positive("time", time))
    step = _CURVATURE_STEP * strike * volatility * np.sqrt(time)
    down, up = smile.volatility(strike - step, time), smile.volatility(strike + step, time)
    slope, curvature = smile.slope(strike, time), (up - 2 * volatility + down) / step**2
    # Swapped as above, the greeks by forward are the option's derivatives by strike.
    flat = black_76(
        right="put", forward=strike, strike=forward, time=time, rate=0, volatility=volatility
    )
    density = flat.gamma + 2 * flat.vanna * slope + flat.volga * slope**2 + flat.vega * curvature
    return shaped(density, shape)
