"""Sharing what falls between standard maturities among them."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError, suggestion
from backtester.pricing.arguments import Array, finite

_KEPT = ("value", "duration", "pv01", "volatility")


def vertex_weights(points: ArrayLike, vertices: ArrayLike) -> Array:
    """A row for each point, shared between the two vertices around it by nearness.

    A point beyond the ends goes to the nearest vertex. Rows sum to one. With times to expiry as
    the vertices, a row holds the contracts that make a constant-maturity future.
    """
    places, grid = np.atleast_1d(finite("points", points)), _rising(vertices)
    return np.array([np.interp(places, grid, hat) for hat in np.eye(len(grid))]).T


def map_cash_flows(
    *,
    present_values: ArrayLike,
    years: ArrayLike,
    vertices: ArrayLike,
    keep: Collection[str] = ("value", "duration"),
    covariance: ArrayLike | None = None,
) -> Array:
    """Present values at the `vertices`, in years, that stand for the flows.

    `keep` names two or more of "value", "duration", "pv01" and "volatility". Rates are continuous,
    so any two of the first three keep the third, and adding volatility then takes a third vertex.
    It is that of the flow's rate, whose variance is interpolated from the `covariance` of the
    vertices' rates. A flow beyond the ends goes to the nearest, and keeps its PV01 if it can.
    """
    values = np.atleast_1d(finite("present_values", present_values))
    times, grid = np.atleast_1d(finite("years", years)), _rising(vertices)
    kept = _kept(keep)
    if values.shape != times.shape or (times < 0).any() or grid[0] <= 0:
        raise InputError("each present value needs its years, and vertices must lie ahead")
    weights = vertex_weights(times, grid)
    inside = (times > grid[0]) & (times < grid[-1])
    if kept & {"duration", "pv01"}:
        weights[~inside] *= times[~inside, None] / grid
    if "volatility" in kept:
        matrix = finite("covariance", np.zeros(0) if covariance is None else covariance)
        if matrix.shape != (len(grid),) * 2 or len(grid) < len(kept):
            raise InputError(
                f"keeping volatility needs the covariance of {len(kept)} vertices or more"
            )
        for row in np.flatnonzero(inside & (weights.max(axis=1) < 1)):
            weights[row] = _keeping_volatility(times[row], weights[row], grid, matrix, kept)
    return np.asarray(values @ weights)


def _keeping_volatility(
    time: float, linear: Array, grid: Array, covariance: Array, kept: set[str]
) -> Array:
    """The other conditions leave a line through the linear map, on which variance is quadratic."""
    used = np.flatnonzero(linear).tolist()
    if len(kept) == 3:
        others = np.where(linear > 0, np.inf, np.abs(grid - time))
        used.append(int(others.argmin()))
    by_name = {"value": np.ones(len(used)), "pv01": grid[used], "duration": grid[used] - time}
    conditions = [row for name, row in by_name.items() if name in kept]
    along = np.zeros(len(grid))
    along[used] = np.linalg.svd(np.array(conditions))[2][-1]
    wanted = float(linear @ np.diag(covariance))
    curvature, slope = along @ covariance @ along, along @ covariance @ linear
    # The linear map is diversified, so its variance is never above the one wanted.
    shortfall = max(wanted - float(linear @ covariance @ linear), 0.0)
    if shortfall <= 1e-12 * wanted:
        return linear
    root = math.sqrt(slope**2 + curvature * shortfall)
    steps = [shortfall / each for each in (slope + root, slope - root) if each]
    if not steps:
        raise InputError(f"no map keeps the volatility of the flow at {time:g} years")
    maps: list[Array] = [linear + step * along for step in steps]
    # With two vertices, prefer amounts of the flow's own sign. Then stay near the linear map.
    return min(
        maps, key=lambda each: (len(kept) == 2 and each.min() < 0, np.abs(each - linear).sum())
    )


def _kept(keep: Collection[str]) -> set[str]:
    names = [keep] if isinstance(keep, str) else keep
    for name in names:
        if name not in _KEPT:
            raise InputError(f"a map cannot keep {name!r}. {suggestion(str(name), _KEPT)}")
    if len(kept := set(names)) < 2:
        raise InputError(f"a map must keep two or more of {', '.join(_KEPT)}")
    linear = kept - {"volatility"}
    return kept if len(linear) == 1 else (kept - linear) | {"value", "pv01"}


def _rising(vertices: ArrayLike) -> Array:
    grid = np.atleast_1d(finite("vertices", vertices))
    if grid.ndim != 1 or not len(grid) or (np.diff(grid) <= 0).any():
        raise InputError(f"vertices must rise, got {grid.tolist()}")
    return grid
