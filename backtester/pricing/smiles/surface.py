"""A volatility surface made of the smiles of several expiries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError, suggestion
from backtester.pricing.arguments import (
    Array,
    Numbers,
    columns,
    finite,
    numbers,
    positive,
    refuse,
    shaped,
)
from backtester.pricing.smiles.base import ExpirySmile, strike_slope
from backtester.pricing.smiles.quadratic import QuadraticSmile
from backtester.pricing.smiles.quoted import FloatingSkew, InterpolatedSmile
from backtester.pricing.smiles.sabr import SabrSmile
from backtester.pricing.smiles.svi import SviSmile

_MODELS: Mapping[str, Any] = {
    "interpolated": InterpolatedSmile,
    "floating": FloatingSkew,
    "quadratic": QuadraticSmile,
    "svi": SviSmile,
    "sabr": SabrSmile,
}


@dataclass(frozen=True)
class Surface:
    """Total variance linear in time between smiles, at equal strike over forward.

    Before the first expiry and after the last, volatility stays as it is there.
    """

    smiles: Sequence[ExpirySmile]

    def __post_init__(self) -> None:
        if not self.smiles:
            raise InputError("a surface needs at least one smile")
        object.__setattr__(self, "smiles", tuple(sorted(self.smiles, key=lambda each: each.time)))
        refuse(np.diff(self._times) == 0, self._times[1:], "two smiles must not share a time")

    @classmethod
    def from_grid(
        cls, *, times: ArrayLike, strikes: ArrayLike, volatilities: ArrayLike, forwards: ArrayLike
    ) -> Self:
        """Interpolate quoted volatilities, with a row for each time and NaN for a gap.

        `strikes` is one row for all times, or a row for each; `forwards` is one, or one a time.
        """
        grid = numbers("volatilities", volatilities)
        _, (times, forwards) = columns(time=times, forward=forwards)
        strikes = positive("strikes", strikes)
        if (
            grid.ndim != 2
            or len(grid) != len(times)
            or strikes.shape
            not in (
                grid.shape,
                grid.shape[1:],
            )
        ):
            raise InputError(
                f"volatilities need a row for each of {len(times)} times and a column for each "
                f"strike, got shape {grid.shape} for strikes of shape {strikes.shape}"
            )
        rows = zip(times, forwards, np.broadcast_to(strikes, grid.shape), grid, strict=True)
        return cls(
            [
                InterpolatedSmile.fit(forward=forward, time=time, strike=strike, volatility=row)
                for time, forward, strike, row in rows
            ]
        )

    @cached_property
    def _times(self) -> Array:
        return np.array([smile.time for smile in self.smiles])

    def _forward(self, time: Array) -> Array:
        logs = np.log([smile.forward for smile in self.smiles])
        span = self._times[-1] - self._times[0]
        carry = (logs[-1] - logs[0]) / span if span else 0.0
        beyond = time - np.clip(time, self._times[0], self._times[-1])
        return np.asarray(np.exp(np.interp(time, self._times, logs) + carry * beyond))

    def forward(self, time: ArrayLike) -> Numbers:
        """The forward, log-linear between expiries and at their average carry beyond them."""
        shape, (time,) = columns(time=time)
        return shaped(self._forward(time), shape)

    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The volatility at each strike and time in years, as a decimal."""
        shape, (strike, time) = columns(strike=strike, time=time)
        ratio, within = strike / self._forward(time), np.clip(time, *self._times[[0, -1]])
        place = np.interp(within, self._times, np.arange(len(self._times)))
        total = np.zeros(len(time))
        for index in np.unique([np.floor(place), np.ceil(place)]):
            smile, share = self.smiles[int(index)], 1 - np.abs(place - index)
            near = share > 0
            variance = smile.volatility(ratio[near] * smile.forward) ** 2 * smile.time
            total[near] += share[near] * variance
        return shaped(np.sqrt(total / within), shape)

    def slope(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The change in volatility per unit of strike."""
        return strike_slope(self, strike, time)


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
    model: Literal["interpolated", "floating", "quadratic", "svi", "sabr"] = "svi",
    beta: float | None = None,
) -> SurfaceFit:
    """Fit a smile to each distinct time in a chain. `beta` is SABR's, and is 1 unless given.

    Options with a NaN volatility or forward are left out, and so are expiries with too few others.
    """
    if model not in _MODELS:
        raise InputError(f"unknown model {model!r}. {suggestion(str(model), _MODELS)}")
    if beta is not None and not (model == "sabr" and 0 <= beta <= 1):
        raise InputError(f'beta needs model="sabr" and a value from 0 to 1, got {beta}')
    fit: Any = _MODELS[model].fit if beta is None else partial(SabrSmile.fit, beta=beta)
    volatility, forward = numbers("volatility", volatility), numbers("forward", forward)
    for name, values in (("volatility", volatility), ("forward", forward)):
        positive(name, np.where(np.isnan(values), 1.0, values))
    # Expired rows are common in vendors' chains, so their times are not refused.
    _, (strike, time, forward, volatility, weight) = columns(
        strike=strike,
        years=finite("time", time),
        forward_price=forward,
        volatility=np.nan_to_num(volatility),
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
        quotes = {"strike": strike[rows], "volatility": volatility[rows], "weight": weight[rows]}
        try:
            smile = fit(forward=forward[rows[0]], time=years, **quotes)
            misses = smile.volatility(strike[rows]) - volatility[rows]
        except InputError as error:
            skipped[years] = str(error)
            continue
        smiles.append(smile)
        errors[years] = float(np.sqrt(np.average(misses**2, weights=weight[rows] ** 2)))
    if not smiles:
        reasons = "; ".join(sorted(set(skipped.values()))) or "no quotes"
        raise InputError(f"no expiry could be fitted: {reasons}")
    return SurfaceFit(Surface(smiles), errors, skipped)
