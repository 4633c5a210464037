"""Options on averages of lognormal variables that one Brownian motion drives.

Each variable has a mean in `forwards` and a log variance in `variances`, which must not fall from
one to the next: two variables then share the earlier one's variance as their covariance.
"""

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics.lognormal import black, cdf, total

_NEWTON_STEPS = 6
_LARGEST_SCORE = 12.0


def arithmetic_option(sign: float, forwards: Array, variances: Array, strike: Numbers) -> Numbers:
    """The mean payoff of a call or put on the variables' sum. The strike may have any sign.

    It is exact given the one normal variable that explains most of the sum (Curran's method).
    What that leaves out, a small variance at the strike, is added to first order.
    """
    forwards, variances = np.broadcast_arrays(forwards, np.maximum(variances, 1e-24))
    covariances = _covariances(forwards, variances)
    loadings = covariances / np.sqrt(total(forwards * covariances))
    score, log_strike = np.zeros((1, 1)), np.log(np.maximum(strike, 1e-300))
    for _ in range(_NEWTON_STEPS):
        means = forwards * np.exp(loadings * (score - loadings / 2))
        step = (np.log(total(means)) - log_strike) * total(means) / total(means * loadings)
        score = np.clip(score - step, -_LARGEST_SCORE, _LARGEST_SCORE)
    value = sign * (total(forwards * cdf(sign * (loadings - score))) - strike * cdf(-sign * score))

    means = forwards * np.exp(loadings * (score - loadings / 2))
    slope = total(means * loadings)
    # The variance left is the sum over pairs of m m (exp(c) - 1), with c = min(v, v) - b b.
    shared = _covariances(means, variances)
    squares = (
        total(means * _covariances(means, variances**2))
        - 2 * total(means * loadings * _covariances(means * loadings, variances))
        + total(means * loadings**2) ** 2
    )
    left = np.maximum(total(means * shared) - slope**2 + squares / 2, 0.0)
    return value + left * np.exp(-score * score / 2) / (2 * np.sqrt(2 * np.pi) * slope)


def geometric_option(
    sign: float, forwards: Array, variances: Array, powers: Array, strike: Numbers
) -> Numbers:
    """The mean payoff of a call or put on the product of the variables, each raised to a power."""
    variance = total(powers * _covariances(powers, variances))
    mean = np.exp(total(powers * (np.log(forwards) - variances / 2)) + variance / 2)
    return black(sign, mean, strike, np.sqrt(variance))


def _covariances(weights: Array, variances: Array) -> Array:
    """The covariance of each log with the weighted sum of them all."""
    later = total(weights) - np.cumsum(weights, axis=-1)
    return np.asarray(np.cumsum(weights * variances, axis=-1) + variances * later)
