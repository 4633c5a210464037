"""Fitting a model's parameters to implied volatilities."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, columns, numbers, one_of, refuse
from backtester.pricing.greeks import VEGA
from backtester.pricing.models import heston
from backtester.pricing.models.base import (
    LEAST_VALUE,
    model_volatility,
    out_of_the_money,
    unit_black,
    unit_table,
    unit_volatility,
)
from backtester.pricing.processes import (
    CevProcess,
    HestonProcess,
    MertonProcess,
    MixtureProcess,
    Process,
)

ModelName = Literal["heston", "merton", "mixture", "cev"]

_BUMP = 1e-6
_MOST_EVALUATIONS = 200
_VOLATILITY = (0.01, 4.0)
# Quotes further out, or nearer expiry, are mostly spread, and no diffusion fits them.
_DEVIATIONS, _SHORTEST_DAYS, _LONGEST_DAYS = 3.0, 14, 730


class Calibration(NamedTuple):
    """`error` is the root mean square miss in volatility, a decimal, over the `quotes` used."""

    process: Process
    error: float
    quotes: int
    converged: bool


class _Family(NamedTuple):
    """`starts` takes the at-the-money volatilities of the nearest and the furthest expiry."""

    build: Callable[..., Process]
    bounds: Sequence[tuple[float, float]]
    starts: Callable[[float, float], list[list[float]]]


def _by_position(kind: Callable[..., Process], *names: str) -> Callable[..., Process]:
    return lambda *values: kind(**dict(zip(names, values, strict=True)))


def _two_states(weight: float, first: float, second: float) -> Process:
    return MixtureProcess(weights=(weight, 1 - weight), volatility=(first, second))


_FAMILIES: Mapping[str, _Family] = {
    "heston": _Family(
        _by_position(HestonProcess, *heston.Parameters._fields),
        [_VOLATILITY, _VOLATILITY, (0.01, 50.0), (0.01, 8.0), (-0.99, 0.99)],
        lambda near, far: [[near, far, 2.0, 4 * far, lean] for lean in (-0.7, 0.0, 0.5)],
    ),
    "merton": _Family(
        _by_position(MertonProcess, "volatility", "jumps_per_year", "jump_mean", "jump_deviation"),
        [_VOLATILITY, (0.0, 20.0), (-1.5, 0.5), (0.001, 1.0)],
        lambda near, far: [[0.8 * near, 0.8, lean * far, far / 2] for lean in (-0.6, 0.0, 0.4)],
    ),
    "mixture": _Family(
        _two_states,
        [(0.0, 1.0), _VOLATILITY, _VOLATILITY],
        lambda near, _: [[0.1, 3 * near, 0.8 * near], [0.5, 1.3 * near, 0.7 * near]],
    ),
    "cev": _Family(
        _by_position(CevProcess, "volatility", "beta"),
        [_VOLATILITY, (0.0, 1.0)],
        lambda near, _: [[near, 0.5]],
    ),
}


def worth_fitting(forward: float, time: float, strike: Array, volatility: Array) -> Array:
    """1 for each quote of one expiry that a chain's calibration uses, and otherwise 0."""
    known = np.flatnonzero(volatility > 0)
    if not len(known) or not _SHORTEST_DAYS <= time * 365 <= _LONGEST_DAYS:
        return np.zeros(len(strike))
    distance = np.abs(np.log(strike / forward))
    level = volatility[known[distance[known].argmin()]]
    return np.asarray((distance <= _DEVIATIONS * level * time**0.5) & (volatility > 0), dtype=float)


def calibrate(
    model: ModelName,
    *,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    volatility: ArrayLike,
    weight: ArrayLike = 1.0,
) -> Calibration:
    """Least squares on misses in volatility times `weight`. `time` is in years.

    Quotes with NaN or no weight are left out. The search depends on nothing but the quotes.
    """
    one_of("model", model, _FAMILIES)
    family = _FAMILIES[model]
    _, (forward, strike, time, quoted, weight) = columns(
        forward_price=numbers("forward", forward),
        strike=strike,
        years=time,
        volatility_price=numbers("volatility", volatility),
        weight=weight,
    )
    refuse(weight < 0, weight, "weight must not be negative")
    refuse(quoted > 10, quoted, "volatility must be a decimal, such as 0.2")
    used = (forward > 0) & (time > 0) & (quoted > 0) & (weight > 0)
    if used.sum() < len(family.bounds):
        raise InputError(f"{model} needs {len(family.bounds)} quotes or more, got {used.sum()}")
    ratio, time, quoted = strike[used] / forward[used], time[used], quoted[used]
    best, converged = _Search(model, ratio, time, quoted, weight[used]).run()
    process = family.build(*best.tolist())
    misses = model_volatility(process, forward=1.0, strike=ratio, time=time) - quoted
    return Calibration(process, float(np.sqrt(np.mean(misses**2))), len(ratio), converged)


class _Search:
    def __init__(self, model: str, ratio: Array, time: Array, quoted: Array, weight: Array) -> None:
        self._model, self._family = model, _FAMILIES[model]
        self._ratio, self._time, self._quoted = ratio, time, quoted
        self._weight = weight / weight.mean()
        self._low, self._high = np.array(self._family.bounds).T

    def run(self) -> tuple[Array, bool]:
        from scipy.optimize import least_squares

        levels = [self._at_the_money(years) for years in (self._time.min(), self._time.max())]
        starts = np.clip(self._family.starts(*levels), self._low, self._high)
        found = least_squares(
            self._misses,
            min(starts, key=lambda start: float(np.sum(self._misses(start) ** 2))),
            self._slopes,
            bounds=(self._low, self._high),
            x_scale="jac",
            ftol=1e-7,
            gtol=1e-14,
            max_nfev=_MOST_EVALUATIONS,
        )
        return found.x, bool(found.success)

    def _at_the_money(self, years: float) -> float:
        rows = np.flatnonzero(self._time == years)
        return float(self._quoted[rows[np.abs(np.log(self._ratio[rows])).argmin()]])

    def _values(self, sets: Array) -> Array:
        terms = out_of_the_money(self._ratio), self._ratio, self._time
        if self._model == "heston":
            return heston.values_nearby(sets, *terms)
        return np.array([unit_table(self._family.build(*row), *terms)[0] for row in sets.tolist()])

    def _volatility(self, value: Array) -> Array:
        return unit_volatility(np.maximum(value, 10 * LEAST_VALUE), self._ratio, self._time)

    def _misses(self, parameters: Array) -> Array:
        try:
            value = self._values(parameters[None])[0]
        except InputError:  # A trial too wild to value: the search takes a shorter step.
            return np.full(len(self._ratio), np.inf)
        return np.asarray((self._volatility(value) - self._quoted) * self._weight)

    def _slopes(self, parameters: Array) -> Array:
        steps = np.where(parameters + _BUMP > self._high, -_BUMP, _BUMP)
        value, *bumped = self._values(np.vstack([parameters, parameters + np.diag(steps)]))
        sign = out_of_the_money(self._ratio)
        vega = unit_black(sign, self._ratio, self._time, self._volatility(value))[VEGA]
        scale = np.where(value > 10 * LEAST_VALUE, self._weight / vega, 0.0)
        return np.asarray(((np.array(bumped) - value) * scale).T / steps)
