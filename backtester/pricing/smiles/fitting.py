"""Least squares in volatility that a few bad quotes cannot drag away."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import (
    Array,
    columns,
    positive,
    positive_or_missing,
    refuse,
    single,
)

# A miss this many times the median miss has its weight halved.
_OUTLIER = 6.0
# No weighted miss under this is an outlier, however well the others fit.
_LEAST_OUTLIER = 1e-4
_JACOBIAN_STEP = 1e-7
# The weight of a broken condition in each pass. Raising it by stages keeps the search well posed.
_PENALTIES = (0.0, 0.02, 0.5)

# From parameters of shape (count, trials, 1) to a row for each trial: a Jacobian is one call.
Model: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, slots=True)
class Points:
    """The usable quotes of one expiry, in order of strike, with weights that average 1."""

    forward: float
    time: float
    strike: Array
    log_moneyness: Array
    volatility: Array
    weight: Array


def usable_points(
    forward: float,
    time: float,
    strike: ArrayLike,
    volatility: ArrayLike,
    weight: ArrayLike,
    min_strikes: int,
) -> Points:
    """Check the quotes, and drop those with a NaN volatility or no weight."""
    forward = single("forward", positive("forward", forward))
    time = single("time", positive("time", time))
    quoted = positive_or_missing("volatility", volatility)
    _, (strike, quoted, weight) = columns(
        strike=strike, volatility=np.nan_to_num(quoted), weight=weight
    )
    refuse(weight < 0, weight, "weight must not be negative")
    order = np.argsort(strike, kind="stable")
    order = order[(quoted[order] > 0) & (weight[order] > 0)]
    strike, quoted, weight = strike[order], quoted[order], weight[order]
    if (count := len(np.unique(strike))) < min_strikes:
        raise InputError(f"this smile needs volatilities at {min_strikes} strikes, got {count}")
    return Points(forward, time, strike, np.log(strike / forward), quoted, weight / weight.mean())


def outlier_weights(misses: Array) -> Array:
    """Factors near 1 for ordinary misses, which fall away for wild ones."""
    scale = max(_OUTLIER * float(np.median(np.abs(misses))), _LEAST_OUTLIER)
    return 1 / (1 + (misses / scale) ** 2)


def nearest(
    model: Model, start: Array, points: Points, robust: bool, shortfalls: Model | None = None
) -> Array:
    """The parameters, free of bounds, at which `model` comes nearest the quoted volatilities.

    `shortfalls` says by how much they break each of some conditions, which is then penalised.
    """
    found, weight = start, points.weight
    # With few quotes to spare, an outlier cannot be told from the shape.
    robust = robust and len(weight) > 2 * len(start)
    for done, penalty in enumerate(_PENALTIES):
        if done and robust:
            misses = model(found[:, None, None])[0] - points.volatility
            weight = points.weight * outlier_weights(misses * points.weight)

        def errors(trials: Array, weight: Array = weight, penalty: float = penalty) -> Array:
            misses = (model(trials) - points.volatility) * weight
            if shortfalls is None or not penalty:
                return misses
            return np.hstack([misses, penalty * math.sqrt(len(weight)) * shortfalls(trials)])

        if not done or robust or shortfalls:
            found = _least_squares(errors, found)
    return found


def _least_squares(errors: Model, start: Array) -> Array:
    from scipy.optimize import leastsq

    bumps = np.eye(len(start), len(start) + 1, 1) * _JACOBIAN_STEP

    def jacobian(parameters: Array) -> Array:
        trials = errors((parameters[:, None] + bumps)[:, :, None])
        return np.asarray((trials[1:] - trials[0]) / _JACOBIAN_STEP)

    with np.errstate(all="ignore"):  # The covariance, which is not used, can overflow.
        found: Array = leastsq(
            lambda parameters: errors(parameters[:, None, None])[0],
            start,
            Dfun=jacobian,
            col_deriv=True,
            full_output=True,
            ftol=1e-4,
            maxfev=100,
            factor=1.0,
            diag=np.ones(len(start)),
        )[0]
    return found
