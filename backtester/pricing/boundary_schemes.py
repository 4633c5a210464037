"""Nodes, weights and interpolation matrices for the American exercise boundary.

The boundary is held at Chebyshev nodes in the square root of time left. Integrals over waiting
time use the angle of `wait = horizon * sin(angle)**2`, which smooths both of their ends.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from backtester.pricing.arguments import Array

# Boundary nodes, points in each node's integral, and even panels of the premium's integral.
_SIZES = ((8, 16, 4), (12, 24, 4), (24, 48, 16), (48, 128, 128))
# The largest `stiffness` that each of those resolves.
STIFFNESS_LIMITS = np.array([0.9, 1.8, 6.0, np.inf])
_PANEL_POINTS = 8
_HALVINGS = 12


def _angles(edges: list[float], points: int) -> Array:
    """Rows of sine, cosine, and the weight of each point in an integral over sine squared."""
    roots, weights = legendre.leggauss(points)
    panels = list(pairwise(edges))
    angle = np.concatenate([low + (high - low) * (roots + 1) / 2 for low, high in panels])
    weight = np.concatenate([(high - low) * weights / 2 for low, high in panels])
    return np.array([np.sin(angle), np.cos(angle), weight * np.sin(2 * angle)])


@cache
def scheme(level: int) -> tuple[Array, Array, Array, Array, Array]:
    """Nodes, then the rule and interpolation matrix of the boundary's and premium's integrals."""
    count, points, panels = _SIZES[level]
    nodes = (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, count))

    def interpolation(places: Array) -> Array:
        # The node at expiry is left out: what is interpolated is zero there.
        matrix = chebyshev.chebvander(2 * places.ravel() - 1, count) @ to_series
        return np.ascontiguousarray(matrix[:, 1:].T)

    inner = _angles([0.0, np.pi / 2], points)
    # With spot near the boundary the premium's integrand turns sharply at short waits.
    even = np.linspace(0, np.pi / 2, panels + 1)[1:].tolist()
    halved = [even[0] / 2**power for power in range(_HALVINGS, 0, -1)]
    outer = _angles([0.0, *halved, *even], _PANEL_POINTS)
    return (
        nodes[1:],
        np.ascontiguousarray(inner[::2]),
        interpolation(np.outer(nodes[1:], inner[1])),
        np.ascontiguousarray(outer[::2]),
        interpolation(outer[1]),
    )
