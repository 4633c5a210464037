"""Options on two correlated lognormal prices with one expiry and one currency."""

import numpy as np

from backtester.pricing.arguments import Numbers
from backtester.pricing.exotics.lognormal import Lognormal, bivariate_cdf, black, density, total

_SCORES, _STEP = np.linspace(-9, 9, 721, retstep=True)


def joint_deviation(first: Lognormal, second: Lognormal, correlation: Numbers) -> Numbers:
    """The standard deviation of the log of one price over the other."""
    one, other = first.deviation, second.deviation
    return np.sqrt(np.maximum(one**2 + other**2 - 2 * correlation * one * other, 1e-20))


def exchange(first: Lognormal, second: Lognormal, correlation: Numbers) -> Numbers:
    """The right to give the second for the first (Margrabe's formula)."""
    deviation = joint_deviation(first, second, correlation)
    return first.discount * black(1.0, first.forward, second.forward, deviation)


def spread(
    first: Lognormal, second: Lognormal, correlation: Numbers, sign: float, strike: float
) -> Numbers:
    """An option on the first less the second: Black's formula, integrated over the second."""
    shared, own = correlation * first.deviation, second.deviation
    forwards = first.forward * np.exp(shared * (_SCORES - shared / 2))
    strikes = strike + second.forward * np.exp(own * (_SCORES - own / 2))
    left = first.deviation * np.sqrt(np.maximum(1 - correlation**2, 0.0))
    return first.discount * total(black(sign, forwards, strikes, left) * density(_SCORES)) * _STEP


def best_or_worst(
    first: Lognormal,
    second: Lognormal,
    correlation: Numbers,
    side: float,
    sign: float,
    strike: float,
) -> Numbers:
    """An option on the higher (`side` 1) or the lower (-1) of the two (Stulz's formula)."""
    deviation, value = joint_deviation(first, second, correlation), 0.0
    for one, other in ((first, second), (second, first)):
        ahead = np.log(one.forward / other.forward) / deviation + deviation / 2
        link = (one.deviation - correlation * other.deviation) / deviation
        in_the_money = sign * (one.score(strike) + one.deviation)
        value += one.forward * bivariate_cdf(in_the_money, side * ahead, sign * side * link)
    both = bivariate_cdf(-side * first.score(strike), -side * second.score(strike), correlation)
    return first.discount * sign * (value - strike * (both if sign != side else 1 - both))
