"""The positions that neutralise several greeks at once, for one book or for thousands."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.errors import InputError
from backtester.pricing.arguments import Array

# A greek of which less than this share is independent of the earlier ones cannot be set apart.
_MIN_INDEPENDENT = 1e-6
# How much more readily an unbounded hedge is used than a bounded one.
_UNBOUNDED_PREFERENCE = 1e8


class ExactHedge(NamedTuple):
    """`positions` has one value for each hedge; `left` and `singular` have one for each greek."""

    positions: Array
    left: Array
    singular: NDArray[np.bool_]
    """Whether the greek is left open because the hedges cannot set it."""


def exact_hedge(
    risk: ArrayLike, unit_risk: ArrayLike, max_position: ArrayLike = np.inf
) -> ExactHedge:
    """The hedge positions that bring `risk`, the greeks of the book without them, to zero.

    Shapes are (..., greeks), (..., greeks, hedges) and (..., hedges), and leading axes broadcast.
    Greeks are met in order. One that the hedges cannot set apart from the earlier ones, or only
    with a position beyond `max_position`, is left as it falls and marked singular. Where several
    answers exist, this is the smallest, measured against `max_position`.
    """
    risk, unit_risk, max_position = _checked(risk, unit_risk, max_position)
    bounded = np.isfinite(max_position)
    widest = np.where(bounded, max_position, 0.0).max(axis=-1, keepdims=True, initial=0.0)
    scale = np.where(
        bounded, max_position, np.where(widest > 0, widest * _UNBOUNDED_PREFERENCE, 1.0)
    )
    rows = unit_risk * scale[..., None, :]
    shape = np.broadcast_shapes(risk.shape[:-1], rows.shape[:-2])
    found = np.zeros((*shape, rows.shape[-1]))
    met = np.zeros((*shape, rows.shape[-2]), bool)
    directions: list[Array] = []
    for greek in range(rows.shape[-2]):
        # Scaled by its largest entry, so that squares of far-out options' greeks do not underflow.
        size = np.abs(rows[..., greek, :]).max(axis=-1, keepdims=True, initial=0.0)
        size = np.where(size > 1e-150, size, np.inf)
        row = free = rows[..., greek, :] / size
        # The second pass removes what rounding leaves of the first.
        for direction in directions * 2:
            free = free - _dot(free, direction) * direction
        length = np.sqrt(_dot(free, free))
        apart = length > _MIN_INDEPENDENT
        length = np.where(apart, length, np.inf)
        direction = free / length
        trial = found - direction * (risk[..., greek, None] / size + _dot(row, found)) / length
        usable = apart & (np.abs(trial * scale) <= max_position).all(axis=-1, keepdims=True)
        found = np.where(usable, trial, found)
        directions.append(direction * usable)
        met[..., greek] = usable[..., 0]
    positions = found * scale
    added = unit_risk * positions[..., None, :]
    left = risk + added.sum(axis=-1)
    # A greek that follows the earlier ones to zero is no fault.
    is_open = np.abs(left) > 1e-9 * (np.abs(risk) + np.abs(added).sum(axis=-1))
    return ExactHedge(positions, left, ~met & is_open)


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", first, second)[..., None])


def _checked(
    risk: ArrayLike, unit_risk: ArrayLike, max_position: ArrayLike
) -> tuple[Array, Array, Array]:
    risk, unit_risk, max_position = (
        np.asarray(each, float) for each in (risk, unit_risk, max_position)
    )
    if unit_risk.ndim < 2 or risk.shape[-1:] != unit_risk.shape[-2:-1]:
        raise InputError(
            f"unit_risk needs a row for each greek and a column for each hedge, but its shape is "
            f"{unit_risk.shape} and that of risk is {risk.shape}"
        )
    if not (np.isfinite(risk).all() and np.isfinite(unit_risk).all() and (max_position >= 0).all()):
        raise InputError("greeks must be finite, and max_position must not be negative")
    return risk, unit_risk, max_position * np.ones(unit_risk.shape[-1])
