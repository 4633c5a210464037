"""From quoted volatilities to the smile of one expiry, or to a whole surface."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import (
    columns,
    finite,
    one_of,
    positive_or_missing,
    refuse,
    single,
)
from backtester.pricing.smiles.base import ExpirySmile
from backtester.pricing.smiles.fitting import usable_points
from backtester.pricing.smiles.quadratic import fit_quadratic
from backtester.pricing.smiles.quoted import as_floating_skew, interpolate
from backtester.pricing.smiles.sabr import fit_sabr
from backtester.pricing.smiles.surface import Surface
from backtester.pricing.smiles.svi import fit_svi

Fit: TypeAlias = Literal["interpolated", "floating_skew", "quadratic", "svi", "sabr"]

_MIN_STRIKES = {"interpolated": 1, "floating_skew": 1, "quadratic": 3, "svi": 5, "sabr": 3}


def _check_choice(fit: Fit, beta: float | None) -> None:
    one_of("fit", fit, _MIN_STRIKES)
    if beta is not None and not (fit == "sabr" and 0 <= single("beta", finite("beta", beta)) <= 1):
        raise InputError(f'beta needs fit="sabr" and a value from 0 to 1, got {beta}')


def fit_smile(
    *,
    strike: ArrayLike,
    time: float,
    forward: float,
    volatility: ArrayLike,
    weight: ArrayLike = 1.0,
    fit: Fit = "svi",
    beta: float | None = None,
    robust: bool = True,
) -> ExpirySmile:
    """The smile of one expiry, `time` years away, by least squares on misses times `weight`.

    A NaN volatility is left out, and `robust` discounts outliers. `beta` is SABR's, and is 1
    unless given.
    """
    _check_choice(fit, beta)
    points = usable_points(forward, time, strike, volatility, weight, _MIN_STRIKES[fit])
    if fit == "interpolated":
        return interpolate(points)
    if fit == "floating_skew":
        return as_floating_skew(points)
    if fit == "quadratic":
        return fit_quadratic(points, robust)
    if fit == "svi":
        return fit_svi(points, robust)
    smile = fit_sabr(points, robust, 1.0 if beta is None else beta)
    smile.volatility(points.strike)  # The expansion can turn negative, which this refuses.
    return smile


@dataclass(frozen=True, slots=True)
class SurfaceFit:
    """A fitted surface, with how well each expiry fits and why any was left out."""

    surface: Surface
    errors: Mapping[float, float]
    """By time, the weighted root mean square miss in volatility."""
    skipped: Mapping[float, str]
    """By time, the reason."""


def fit_surface(
    *,
    strike: ArrayLike,
    time: ArrayLike,
    forward: ArrayLike,
    volatility: ArrayLike,
    weight: ArrayLike = 1.0,
    fit: Fit = "svi",
    beta: float | None = None,
    robust: bool = True,
) -> SurfaceFit:
    """`fit_smile` for each distinct time in a chain.

    Options with a NaN volatility or forward are left out, and so are expiries with too few others.
    """
    _check_choice(fit, beta)
    # Expired rows are common in vendors' chains, so their times are not refused.
    _, (strike, time, forward, volatility, weight) = columns(
        strike=strike,
        years=finite("time", time),
        forward_price=positive_or_missing("forward", forward),
        volatility=np.nan_to_num(positive_or_missing("volatility", volatility)),
        weight=weight,
    )
    refuse(weight < 0, weight, "weight must not be negative")
    usable = (volatility > 0) & (forward > 0) & (weight > 0) & (time > 0)
    smiles, errors, skipped = [], {}, {}
    for years in np.unique(time).tolist():
        rows = np.flatnonzero(usable & (time == years))
        if not len(rows):
            skipped[years] = "no usable quotes" if years > 0 else "expired"
            continue
        rule = f"the options at time {years} must share one forward"
        refuse(np.abs(forward[rows] / forward[rows[0]] - 1) > 1e-12, forward[rows], rule)
        try:
            smile = fit_smile(
                strike=strike[rows],
                time=years,
                forward=forward[rows[0]],
                volatility=volatility[rows],
                weight=weight[rows],
                fit=fit,
                beta=beta,
                robust=robust,
            )
        except InputError as error:
            skipped[years] = str(error)
            continue
        smiles.append(smile)
        misses = smile.volatility(strike[rows]) - volatility[rows]
        errors[years] = float(np.sqrt(np.average(misses**2, weights=weight[rows] ** 2)))
    if not smiles:
        reasons = "; ".join(sorted(set(skipped.values()))) or "no quotes"
        raise InputError(f"no expiry could be fitted: {reasons}")
    return SurfaceFit(Surface(smiles), errors, skipped)
