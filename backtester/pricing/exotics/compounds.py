"""Options on options."""

import numpy as np

from backtester.pricing.arguments import Numbers
from backtester.pricing.exotics.lognormal import Lognormal, bivariate_cdf, black, cdf

_LARGEST_SCORE = 10.0
_HALVINGS = 32


def compound(
    first: Lognormal,
    sign: float,
    strike: float,
    last: Lognormal,
    option_sign: float,
    option_strike: float,
) -> Numbers:
    """An option that expires with `first`, on one that expires with `last` (Geske's formula)."""
    early = np.minimum(first.deviation, last.deviation)
    late = np.sqrt(last.deviation**2 - early**2)
    # The normal score at which exercise breaks even. The value is flat in it, so this is ample.
    score = np.zeros((1, 1))
    for halving in range(1, _HALVINGS):
        forward = last.forward * np.exp(early * (score - early / 2))
        worth = last.discount * black(option_sign, forward, option_strike, late)
        too_high = option_sign * np.sign(worth - strike * first.discount)
        score = score - too_high * _LARGEST_SCORE / 2**halving
    side, correlation = sign * option_sign, sign * early / last.deviation
    final = last.score(option_strike)
    shares = bivariate_cdf(
        side * (early - score), option_sign * (final + last.deviation), correlation
    )
    cash = bivariate_cdf(-side * score, option_sign * final, correlation)
    delivered = side * last.discount * (last.forward * shares - option_strike * cash)
    return delivered - sign * strike * first.discount * cdf(-side * score)
