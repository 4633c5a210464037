"""Greeks in money, which add where greeks in units of different underlyings do not."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite


def value_delta(*, delta: ArrayLike, price: ArrayLike) -> Array:
    """Money per 1.00 of return."""
    return finite("delta", delta) * finite("price", price)


def value_gamma(*, gamma: ArrayLike, price: ArrayLike) -> Array:
    """Money per 1.00 of return, squared. A return r adds half of this times r squared."""
    return finite("gamma", gamma) * finite("price", price) ** 2


def beta_mapped(*, exposures: ArrayLike, betas: ArrayLike, order: int = 1) -> float:
    """Net exposure to one reference. `order` is 1 for deltas and vegas, and 2 for gammas."""
    sizes, slopes = finite("exposures", exposures), finite("betas", betas)
    if sizes.shape != slopes.shape:
        raise InputError(f"{sizes.size} exposures need as many betas, got {slopes.size}")
    return float(np.sum(sizes * slopes**order))


def taylor_pnl(*, moves: ArrayLike, first: ArrayLike, second: ArrayLike | None = None) -> Array:
    """P&L of each row of `moves`, which has a column for each factor, to the second order.

    `first` holds the derivatives by each factor. `second` holds each factor's own second
    derivative, or is a whole matrix with the cross terms.
    """
    changes, slopes = finite("moves", moves), np.atleast_1d(finite("first", first))
    curvature = np.zeros(len(slopes)) if second is None else np.atleast_1d(finite("second", second))
    if changes.shape[-1:] != slopes.shape or set(curvature.shape) != {len(slopes)}:
        raise InputError(
            f"moves {changes.shape}, first {slopes.shape} and second {curvature.shape} must be of "
            "the same factors"
        )
    bent = changes * curvature if curvature.ndim == 1 else changes @ curvature
    return np.asarray(changes @ slopes + (bent * changes).sum(axis=-1) / 2)
