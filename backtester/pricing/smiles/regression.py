"""A minimum-variance delta learnt from history, in the manner of Hull and White."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, columns, positive, refuse, shaped
from backtester.pricing.smiles.base import store_numbers

# Normal equations worse conditioned than this do not determine three terms.
_WORST_CONDITION = 1e12


def _basis(delta: Array, vega: Array, spot: Array, time: Array) -> Array:
    """The change in delta that one unit of each term makes, with a row for each option."""
    refuse(np.abs(delta) > 2, delta, "delta must be that of one option on one unit")
    return np.asarray(np.vander(delta, 3, increasing=True) * (vega / spot / np.sqrt(time))[:, None])


def _solve(normal: Array, products: Array) -> Array | None:
    if not np.linalg.cond(normal) < _WORST_CONDITION:
        return None
    return np.asarray(np.linalg.solve(normal, products), np.float64)


@dataclass(frozen=True, kw_only=True)
class DeltaRegression:
    """Adds `vega / (spot * sqrt(time))` times a quadratic in Black-Scholes delta to that delta.

    Calls and puts each need a fit of their own. Vega is per 1.00 and time is in years.
    """

    constant: float
    linear: float
    quadratic: float

    def __post_init__(self) -> None:
        store_numbers(self, "constant", "linear", "quadratic")

    @classmethod
    def fit(
        cls,
        *,
        delta: ArrayLike,
        vega: ArrayLike,
        spot: ArrayLike,
        time: ArrayLike,
        spot_change: ArrayLike,
        value_change: ArrayLike,
    ) -> Self:
        """Minimise squared hedging errors over spot, from each option's opening greeks."""
        _, (delta, vega, spot, time, spot_change, value_change) = columns(
            delta=delta,
            vega=vega,
            spot=spot,
            time=positive("time", time),
            spot_change=spot_change,
            value_change=value_change,
        )
        features = _basis(delta, vega, spot, time) * (spot_change / spot)[:, None]
        terms = _solve(
            features.T @ features, (value_change - delta * spot_change) / spot @ features
        )
        if terms is None:
            raise InputError("the regression needs moves in spot, at three deltas or more")
        return cls(constant=terms[0], linear=terms[1], quadratic=terms[2])

    def delta(
        self, *, delta: ArrayLike, vega: ArrayLike, spot: ArrayLike, time: ArrayLike
    ) -> Numbers:
        """The minimum-variance delta, from the Black-Scholes delta and vega."""
        shape, (delta, vega, spot, time) = columns(
            delta=delta, vega=vega, spot=spot, time=positive("time", time)
        )
        terms = np.array([self.constant, self.linear, self.quadratic])
        return shaped(delta + _basis(delta, vega, spot, time) @ terms, shape)


def regressed_delta(
    *,
    period: ArrayLike,
    right: ArrayLike,
    delta: ArrayLike,
    vega: ArrayLike,
    spot: ArrayLike,
    time: ArrayLike,
    spot_change: ArrayLike,
    value_change: ArrayLike,
    window: int | None = None,
    least_periods: int = 10,
) -> Numbers:
    """Each row's `DeltaRegression` delta, fitted only to its right's rows of earlier periods.

    `period` numbers the hedging intervals in order, and a row's changes must be known by the
    start of the next. They may be NaN. A fit uses the last `window` periods that have any, or all
    of them; the delta is NaN until there are `least_periods`.
    """
    if least_periods < 1 or (window is not None and window < least_periods):
        raise InputError("least_periods must be at least 1, and window at least least_periods")
    shape, (period, sign, delta, vega, spot, time, spot_move, value_move) = columns(
        period=period,
        right=right,
        delta=delta,
        vega=vega,
        spot=spot,
        time=positive("time", time),
        change_in_spot_price=spot_change,
        change_in_option_price=value_change,
    )
    basis, found = _basis(delta, vega, spot, time), np.full(len(sign), np.nan)
    features = basis * (spot_move / spot)[:, None]
    observations = np.column_stack([features, (value_move - delta * spot_move) / spot])
    known = np.isfinite(spot_move) & np.isfinite(value_move)
    for side in (1, -1):
        ordered = np.flatnonzero(sign == side)[np.argsort(period[sign == side], kind="stable")]
        # A period's sums of products stand for all its rows in any later fit.
        history: list[Array] = []
        for rows in np.split(ordered, np.flatnonzero(np.diff(period[ordered])) + 1):
            if len(history) >= least_periods:
                past = np.sum(history[-window:] if window else history, axis=0)
                if (terms := _solve(past[:3, :3], past[:3, 3])) is not None:
                    found[rows] = delta[rows] + basis[rows] @ terms
            if len(seen := observations[rows[known[rows]]]):
                history.append(seen.T @ seen)
    return shaped(found, shape)
