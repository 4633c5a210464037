"""Variance, covariance and beta from past changes or returns.

`changes` has a row for each step, oldest first, and a column for each series, or is one series.
Results are for one step, in the units of the changes: multiply a variance by the steps in a year.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, finite

# Above this, the regressors' correlations leave fewer than about six good digits in a beta.
_LARGEST_CONDITION = 1e10
_FEWEST_FOR_GARCH = 30


def historical_covariance(changes: ArrayLike, *, centred: bool = True) -> Numbers:
    """Equal weights, about the sample's mean, or about zero if not `centred`."""
    table = _table(changes, 1 + centred)
    if centred:
        table = table - table.mean(axis=0)
    return _like(changes, table.T @ table / (len(table) - centred))


def ewma_covariance(changes: ArrayLike, decay: float) -> Numbers:
    """About zero, each step weighing `decay` times the next. The weights sum to one."""
    if not 0 < decay < 1:
        raise InputError(f"decay must be between 0 and 1, got {decay!r}")
    table = _table(changes, 1)
    weights = decay ** np.arange(len(table) - 1, -1, -1.0)
    return _like(changes, (table.T * weights) @ table / weights.sum())


class GarchFit(NamedTuple):
    """GARCH(1,1): the next variance is omega + alpha * change**2 + beta * the last variance."""

    omega: float
    alpha: float
    beta: float

    def variances(self, changes: ArrayLike) -> Array:
        """The variance of each step as it was foreseen, and last that of the step to come."""
        from scipy.signal import lfilter

        squares = _series(changes, 1) ** 2
        impulses = np.r_[squares.mean(), self.omega + self.alpha * squares]
        return np.asarray(lfilter([1.0], [1.0, -self.beta], impulses))


def fit_garch(changes: ArrayLike) -> GarchFit | None:
    """Maximum likelihood with zero mean and normal errors. None if the search finds no maximum."""
    from arch import arch_model

    series = _series(changes, _FEWEST_FOR_GARCH)
    variance = float(np.mean(series**2))
    if not variance:
        return None
    # The optimiser is only reliable on changes of about unit size.
    model = arch_model(series / variance**0.5, mean="Zero", rescale=False)
    with warnings.catch_warnings():  # arch edits the process's filters as it fits.
        fitted = model.fit(disp="off", show_warning=False, backcast=1.0)
    if fitted.convergence_flag:
        return None
    omega, alpha, beta = map(float, fitted.params)
    return GarchFit(omega * variance, alpha, beta)


def garch_covariance(changes: ArrayLike, fits: Sequence[GarchFit]) -> Array:
    """For the step to come: each column's GARCH variance, with constant conditional correlation."""
    table = _table(changes, 2)
    if len(fits) != table.shape[1]:
        raise InputError(f"{table.shape[1]} series need as many GARCH fits, got {len(fits)}")
    variances = [fit.variances(column) for fit, column in zip(fits, table.T, strict=True)]
    deviations = np.sqrt(variances).T
    if not (deviations > 0).all():
        raise InputError("a series that never changes has no GARCH covariance")
    shocks = historical_covariance(table / deviations[:-1], centred=False)
    scale = deviations[-1] / np.sqrt(np.diag(shocks))
    return np.asarray(shocks * np.outer(scale, scale))


def betas(covariance: ArrayLike) -> Array:
    """The slopes of the first series on all the others together. NaN if they are not determined."""
    matrix = finite("covariance", covariance)
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 1:
        raise InputError(f"covariance must be square, of two series or more, got {matrix.shape}")
    among, variances = matrix[1:, 1:], np.diag(matrix)[1:]
    if (variances <= 0).any() or (
        len(among) > 1
        and np.linalg.cond(among / np.sqrt(np.outer(variances, variances))) > _LARGEST_CONDITION
    ):
        return np.full(len(among), np.nan)
    return np.asarray(np.linalg.solve(among, matrix[1:, 0]), dtype=float)


def _table(changes: ArrayLike, fewest: int) -> Array:
    table = finite("changes", changes)
    if table.ndim not in (1, 2) or len(table) < fewest:
        raise InputError(f"changes must have {fewest} rows or more, got the shape {table.shape}")
    return table.reshape(len(table), -1)


def _series(changes: ArrayLike, fewest: int) -> Array:
    table = _table(changes, fewest)
    if table.shape[1] != 1:
        raise InputError(f"changes must be one series, got {table.shape[1]}")
    return table[:, 0]


def _like(changes: ArrayLike, covariance: Array) -> Numbers:
    """One series has a variance, not a matrix."""
    return covariance.item() if np.ndim(changes) == 1 else covariance
