"""What a volatility smile adds to the flat-volatility value of a digital or a knock-out."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.barriers import reflections
from backtester.pricing.exotics.lognormal import (
    Band,
    Lognormal,
    cdf,
    density,
    special,
    total,
    vanilla,
)

Volatilities: TypeAlias = Callable[[Numbers], Array]
"""The smile at expiry: strikes in, and a row of volatilities out for each row of the law."""

_STRIKE_STEP = 1e-4
_CELLS = 400
# With less to come, options have no vega to solve with, and the smile nothing to add.
_LEAST_DEVIATION = 2e-4


def chance_above(law: Lognormal, smile: Volatilities, strike: Numbers) -> Numbers:
    """The chance of ending above a strike: the limit of call spreads priced on the smile."""
    law = law._replace(volatility=smile(strike))
    rise = smile(strike * (1 + _STRIKE_STEP)) - smile(strike * (1 - _STRIKE_STEP))
    score = law.score(strike)
    chance = cdf(score) - density(score) * np.sqrt(law.time) * rise / (2 * _STRIKE_STEP)
    return np.clip(chance, 0.0, 1.0)


def skew_correction(
    law: Lognormal, smile: Volatilities, band: Band, lower: float, upper: float
) -> Numbers:
    """The change in a knock-out's value from `law`'s one volatility to the smile.

    The final price follows the smile's own distribution. The chance of a touch on the way to it is
    that of a Brownian bridge, with each distance measured in the implied volatility at its end:
    local volatility's answer, to first order.
    """
    band, reach = band.within(lower, upper), np.exp(10 * np.max(law.deviation))
    low = max(float(band.low), np.min(law.forward) / reach)
    high = min(float(band.high), np.max(law.forward) * reach)
    if low >= high:
        return 0.0
    edges = np.geomspace(low, high, _CELLS + 1)
    middles = np.sqrt(edges[1:] * edges[:-1])

    def value(volatilities: Volatilities) -> Array:
        def distance(level: Numbers) -> Array:
            return np.asarray(np.log(level / law.spot) / (volatilities(level) * np.sqrt(law.time)))

        chances = -np.diff(chance_above(law, volatilities, edges))
        levels = [distance(level) for level in (lower, upper) if 0 < level < np.inf]
        return total(band.payoff(middles) * chances * _bridge_survival(distance(middles), *levels))

    return law.discount * (value(smile) - value(lambda _: law.volatility))


def _bridge_survival(end: Array, level: Array | None = None, upper: Array | None = None) -> Numbers:
    def crossing(place: Array) -> Array:
        return np.asarray(np.exp(np.minimum(-2 * place * (place - end), 5.0)))

    if level is None:
        return 1.0
    if upper is None:
        return 1 - crossing(level)
    width = upper - level
    images = (count * width for count in reflections(1 / max(width.min(), 0.1)))
    return sum(crossing(image) - crossing(image + upper) for image in images)


def pillar_strikes(law: Lognormal) -> Array:
    """The strikes of the 25-delta put, the money and the 25-delta call, by spot delta."""
    score = -special().ndtri(np.minimum(0.25 * np.exp(law.dividend_yield * law.time), 0.45))
    middle = law.forward * np.exp(law.deviation**2 / 2)
    wing = np.exp(score * law.deviation)
    return np.array(
        [middle / wing, np.clip(law.spot, middle / wing**0.8, middle * wing**0.8), middle * wing]
    ).ravel()


def vanna_volga_cost(
    law: Lognormal, smile: Volatilities, strikes: Array, value: Callable[[Lognormal], Array]
) -> Array:
    """What the smile adds to the price of three options with a claim's vega, vanna and volga."""
    if np.min(law.deviation) < _LEAST_DEVIATION:
        return np.zeros((1, 1))

    def risks(priced: Callable[[Lognormal], Array]) -> Array:
        spot_step, step = 0.02 * np.minimum(law.deviation, 1.0), 0.01 * law.volatility

        def at(spot: int, volatility: int) -> Array:
            moved = law.spot * (1 + spot * spot_step), law.volatility + volatility * step
            return priced(law._replace(spot=moved[0], volatility=moved[1]))

        up, down = at(0, 1), at(0, -1)
        vanna = at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)
        return np.stack([up - down, vanna, up + down - 2 * at(0, 0)], axis=1)

    def calls(each: Lognormal) -> Array:
        return np.asarray(vanilla(each, 1.0, strikes))

    amounts = np.linalg.solve(risks(calls), risks(value))[:, :, 0]
    return total(amounts * (calls(law._replace(volatility=smile(strikes))) - calls(law)))
