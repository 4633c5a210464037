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
_ALPHAS = (0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.25)
_PERSISTENCES = (0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.997)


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


class CorrelationFit(NamedTuple):
    """DCC(1,1): weights on the last shocks and the last correlation. Zeros keep it constant."""

    alpha: float = 0.0
    beta: float = 0.0

    def correlations(self, shocks: Array) -> Array:
        """A matrix for each step as it was foreseen, and last one for the step to come."""
        from scipy.signal import lfilter

        products = shocks[:, :, None] * shocks[:, None, :]
        usual = products.mean(axis=0, keepdims=True)
        impulses = np.r_[usual, (1 - self.alpha - self.beta) * usual + self.alpha * products]
        moments = lfilter([1.0], [1.0, -self.beta], impulses, axis=0)
        scale = np.sqrt(np.diagonal(moments, axis1=1, axis2=2))
        return np.asarray(moments / (scale[:, :, None] * scale[:, None, :]))


def fit_correlation(changes: ArrayLike, fits: Sequence[GarchFit]) -> CorrelationFit:
    """The likeliest on a grid, given each column's GARCH fit."""
    shocks = _shocks(changes, fits)[0]
    if np.linalg.cond(shocks.T @ shocks) > _LARGEST_CONDITION:
        return CorrelationFit()

    def misfit(fit: CorrelationFit) -> float:
        matrices = fit.correlations(shocks)[:-1]
        solved = np.linalg.solve(matrices, shocks[:, :, None])[:, :, 0]
        return float(np.linalg.slogdet(matrices)[1].sum() + (shocks * solved).sum())

    grid = [CorrelationFit(alpha, total - alpha) for alpha in _ALPHAS for total in _PERSISTENCES]
    return min([CorrelationFit(), *grid], key=misfit)


def garch_covariance(
    changes: ArrayLike, fits: Sequence[GarchFit], correlation: CorrelationFit | None = None
) -> Array:
    """For the step to come, from GARCH variances and a constant or moving correlation."""
    shocks, deviations = _shocks(changes, fits)
    matrix = (correlation or CorrelationFit()).correlations(shocks)[-1]
    return np.asarray(matrix * np.outer(deviations, deviations))


def _shocks(changes: ArrayLike, fits: Sequence[GarchFit]) -> tuple[Array, Array]:
    """Each change over its foreseen deviation, and the deviations of the step to come."""
    table = _table(changes, 2)
    if len(fits) != table.shape[1]:
        raise InputError(f"{table.shape[1]} series need as many GARCH fits, got {len(fits)}")
    variances = [fit.variances(column) for fit, column in zip(fits, table.T, strict=True)]
    deviations = np.sqrt(variances).T
    if not (deviations > 0).all():
        raise InputError("a series that never changes has no GARCH covariance")
    return table / deviations[:-1], deviations[-1]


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
