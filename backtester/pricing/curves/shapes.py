"""The forms that a zero curve takes between and beyond its quotes."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array

Interpolation = Literal["log_linear", "monotone", "spline"]
_AN_INSTANT_YEARS = 1e-6


class ZeroCurve:
    """Discount factors by years of 365 days ahead, set by a vector of `parameters`."""

    parameters: Array

    def growth(self, years: Array) -> Array:
        """Minus the logarithm of the discount factor: the zero rate times the years."""
        raise NotImplementedError

    def weights(self, years: Array) -> Array:
        """The derivatives of `growth`: a row for each time and a column for each parameter."""
        raise NotImplementedError

    def with_parameters(self, parameters: Array) -> "ZeroCurve":
        raise NotImplementedError

    def discount(self, years: ArrayLike) -> Any:
        times = np.asarray(years, dtype=float)
        return np.exp(-self.growth(times.ravel()).reshape(times.shape))

    def zero_rates(self, years: ArrayLike) -> Any:
        """Continuous rates. At no time ahead, the instantaneous rate."""
        times = np.maximum(np.asarray(years, dtype=float), _AN_INSTANT_YEARS)
        return self.growth(times.ravel()).reshape(times.shape) / times


class Interpolated(ZeroCurve):
    """The `parameters` are the growth to each of the `pillars`, which are years in rising order.

    "log_linear" has a flat forward rate between pillars. "spline" is a natural cubic spline, with
    smooth forwards. "monotone" is a cubic whose forwards are continuous and, between two pillars,
    keep the sign of their average. Beyond the last pillar, the last forward rate holds.
    """

    def __init__(self, pillars: Array, parameters: Array, method: Interpolation) -> None:
        self.pillars, self.parameters, self.method = pillars, parameters, method
        self._knots = np.concatenate([[0.0], pillars])
        self._values = np.concatenate([[0.0], parameters])
        self._widths = np.diff(self._knots)
        count = len(pillars)
        secants = (np.eye(count) - np.eye(count, k=-1)) / self._widths[:, None]
        # Each knot's slope as a row of weights on the parameters. The monotone slopes are
        # homogeneous in them, so the same rows are both the slopes and their derivatives.
        if method == "spline":
            self._slopes = _spline_slopes(self._widths) @ secants
        elif method == "monotone":
            self._slopes = _harmonic_slopes(self._widths, secants @ parameters) @ secants
        else:
            self._slopes = np.concatenate([secants, secants[-1:]])

    def with_parameters(self, parameters: Array) -> "Interpolated":
        return Interpolated(self.pillars, parameters, self.method)

    def growth(self, years: Array) -> Array:
        slopes = self._slopes @ self.parameters
        beyond = np.maximum(years - self._knots[-1], 0.0) * slopes[-1]
        if self.method == "log_linear":
            return np.asarray(np.interp(years, self._knots, self._values) + beyond)
        left, rise, early, late = self._basis(years)
        values = self._values
        inside = values[left] + rise * (values[left + 1] - values[left])
        return np.asarray(inside + early * slopes[left] + late * slopes[left + 1] + beyond)

    def weights(self, years: Array) -> Array:
        left, rise, early, late = self._basis(years)
        rows = np.arange(len(years))
        on_knots = np.zeros((len(years), len(self._knots)))
        on_knots[rows, left], on_knots[rows, left + 1] = 1 - rise, rise
        weights = on_knots[:, 1:]
        if self.method != "log_linear":
            weights += early[:, None] * self._slopes[left] + late[:, None] * self._slopes[left + 1]
        beyond = np.maximum(years - self._knots[-1], 0.0)
        return np.asarray(weights + np.outer(beyond, self._slopes[-1]))

    def _basis(self, years: Array) -> tuple[Any, Array, Array, Array]:
        """Each time's interval, and its weights on the right value and on the two slopes."""
        left = np.minimum(np.searchsorted(self.pillars, years), len(self.pillars) - 1)
        width = self._widths[left]
        along = np.minimum((years - self._knots[left]) / width, 1.0)
        if self.method == "log_linear":
            return left, along, along, along
        rest = 1 - along
        bend = width * along * rest
        return left, along * along * (3 - 2 * along), bend * rest, -bend * along


def _spline_slopes(widths: Array) -> Array:
    """Slopes from secants, such that curvature is continuous, and zero at both ends."""
    count = len(widths)
    system, sides = np.zeros((count + 1, count + 1)), np.zeros((count + 1, count))
    for interval, width in enumerate(widths):
        system[interval : interval + 2, interval : interval + 2] += (
            np.array([[2, 1], [1, 2]]) / width
        )
        sides[interval : interval + 2, interval] = 3 / width
    return np.asarray(np.linalg.solve(system, sides))


def _harmonic_slopes(widths: Array, secants: Array) -> Array:
    """The derivatives of Fritsch and Butland's weighted harmonic mean of neighbouring secants."""
    count = len(widths)
    slopes = np.zeros((count + 1, count))
    slopes[0, 0] = slopes[-1, -1] = 1.0
    for knot in range(1, count):
        before, after = secants[knot - 1], secants[knot]
        if before * after > 0:
            share = (widths[knot - 1] + 2 * widths[knot]) / (3 * (widths[knot - 1] + widths[knot]))
            mean = 1 / (share / before + (1 - share) / after)
            slopes[knot, knot - 1] = share * (mean / before) ** 2
            slopes[knot, knot] = (1 - share) * (mean / after) ** 2
    return slopes


class NelsonSiegel(ZeroCurve):
    """The `parameters` are the level, the slope, and one hump for each of `decay_years`.

    With two humps it is Svensson's curve.
    """

    def __init__(self, parameters: Array, decay_years: Array) -> None:
        self.parameters, self.decay_years = parameters, decay_years

    def with_parameters(self, parameters: Array) -> "NelsonSiegel":
        return NelsonSiegel(parameters, self.decay_years)

    def growth(self, years: Array) -> Array:
        return self.weights(years) @ self.parameters

    def weights(self, years: Array) -> Array:
        times = years[:, None]
        fallen = -np.expm1(-times / self.decay_years)
        slopes = self.decay_years * fallen
        return np.hstack([times, slopes[:, :1], slopes - times * (1 - fallen)])
