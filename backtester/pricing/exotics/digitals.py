"""The cash-or-nothing digital, with its greeks in closed form."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array, columns
from backtester.pricing.exotics.lognormal import Lognormal, cdf, density
from backtester.pricing.greeks import Greeks, from_table


def digital_table(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
) -> Array:
    """As `black_table`, for an option that pays 1 if it ends in the money."""
    live, law = time * volatility > 0, Lognormal(spot, time, rate, dividend_yield, volatility)
    certain, discount = sign * (law.forward - strike) > 0, law.discount
    law = law._replace(time=np.where(live, time, 1.0), volatility=np.where(live, volatility, 1.0))
    deviation, score = law.deviation, law.score(strike)
    upper = score + deviation
    value = discount * np.where(live, cdf(sign * score), certain)
    slope = np.where(live, sign * discount * density(score), 0.0)
    scale = 1 / (spot * deviation)
    delta, by_time = slope * scale, score / (2 * law.time) - law.drift / deviation
    by_yield = -slope * law.time / deviation
    return np.array(
        [
            value,
            delta,
            -delta * upper * scale,
            -slope * upper / law.volatility,
            rate * value + slope * by_time,
            -time * value - by_yield,
            by_yield,
            delta * (score * upper - 1) / law.volatility,
            slope * (score + upper - score * upper**2) / law.volatility**2,
            delta * (rate - score * by_time + 1 / (2 * law.time)),
            delta * scale**2 * (upper * (upper + deviation) - 1),
        ]
    )


def digital(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
) -> Greeks:
    """An option that pays 1 if it ends strictly in the money. Units are as in `black_scholes`."""
    shape, arrays = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=volatility,
    )
    return from_table(digital_table(*arrays), shape)
