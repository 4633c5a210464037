"""Principal components of a curve, a futures strip or a skew."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite
from backtester.pricing.estimators import ewma_covariance, historical_covariance


class Components(NamedTuple):
    """Largest first. `loadings` has a row of unit length for each, and a column for each series.

    `deviations` are for one step, in the units of the changes. `shares` are of all the variance.
    """

    loadings: Array
    deviations: Array
    shares: Array

    def exposures(self, sensitivities: ArrayLike) -> Array:
        """P&L per 1.00 of each component, from P&L per 1.00 of each series."""
        sizes = finite("sensitivities", sensitivities)
        if sizes.shape != self.loadings.shape[1:]:
            raise InputError(f"{self.loadings.shape[1]} series need as many sensitivities")
        return np.asarray(self.loadings @ sizes)


def principal_components(
    changes: ArrayLike, count: int = 3, *, decay: float | None = None
) -> Components:
    """From the covariance of `changes`, with a row for each step and a column for each series.

    `decay` weighs the steps exponentially. The first component is signed to rise on the whole,
    and each of the others to rise at the last series that it moves.
    """
    covariance = np.atleast_2d(
        historical_covariance(changes) if decay is None else ewma_covariance(changes, decay)
    )
    if not 1 <= count <= len(covariance):
        raise InputError(f"{len(covariance)} series have no {count} components")
    if not (total := np.trace(covariance)):
        raise InputError("series that never change have no principal components")
    variances, vectors = np.linalg.eigh(covariance)
    variances, loadings = np.maximum(variances[::-1][:count], 0.0), vectors.T[::-1][:count].copy()
    for number, row in enumerate(loadings):
        on_the_whole = number == 0 and abs(row.sum()) > 1e-9
        row *= np.sign(row.sum() if on_the_whole else row[np.abs(row) > 1e-9][-1])
    return Components(loadings, np.sqrt(variances), variances / total)
