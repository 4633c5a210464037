"""Geometric Brownian motion, of one asset or of several correlated ones."""

import math

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Rho, Volatility, compounded
from backtester.validation import terms

_ROUNDING = 1e-10


@terms
class GbmProcess(Process):
    """`volatility` is one decimal, or one for each asset. The steps are exact.

    Several assets need a `correlation`: one number for every pair, or a matrix.
    """

    volatility: Volatility | tuple[Volatility, ...]
    correlation: Rho | tuple[tuple[Rho, ...], ...] | None = None

    def __post_init__(self) -> None:
        if not self.assets:
            raise ValueError("volatility must not be an empty list")
        if self.assets > 1 and self.correlation is None:
            raise ValueError("several assets need a correlation, 0 if that is meant")
        self._loadings()

    @property
    def assets(self) -> int:
        return len(self.volatility) if isinstance(self.volatility, tuple) else 1

    @property
    def draws(self) -> tuple[int, int]:
        return 0, self.assets

    def _loadings(self) -> Array:
        """The correlations' Cholesky factor, allowing assets that others explain in full."""
        size, given = self.assets, self.correlation
        if isinstance(given, tuple):
            if len(given) != size or any(len(row) != size for row in given):
                raise ValueError(f"correlation must be a matrix of {size} by {size}")
            matrix = np.array(given)
        else:
            matrix = np.where(np.eye(size, dtype=bool), 1.0, given or 0.0)
        if max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) > _ROUNDING:
            raise ValueError("correlation must be symmetric, with ones on its diagonal")
        if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
            raise ValueError(
                "these correlations cannot all hold: a portfolio has negative variance"
            )
        lower = np.zeros((size, size))
        for column in range(size):
            rest = matrix[column:, column] - lower[column:] @ lower[column]
            if rest[0] > _ROUNDING:
                lower[column:, column] = rest / math.sqrt(rest[0])
        return lower

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        volatility = np.reshape(self.volatility, (-1, 1))
        if self.assets > 1:  # Not a matrix product, whose rounding depends on the block's size.
            independent, shocks = shocks, np.zeros(shocks.shape)
            for column, loading in enumerate(self._loadings().T):
                shocks[:, column:] += loading[column:, None] * independent[:, column, None]
        deviation = volatility * np.sqrt(np.diff(times))[:, None, None]
        returns = shocks - deviation / 2
        returns *= deviation
        return compounded(returns), volatility
