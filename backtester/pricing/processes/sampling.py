"""Normal draws that depend only on the seed and the path's number."""

import math
import warnings
from collections import deque
from typing import Any, Literal

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers
from backtester.validation import Count, PositiveCount, terms

# Changing either of these changes every seed's paths.
_PATHS_A_STREAM = 256
_SCRAMBLES = 16
_SOBOL_BITS = 30

Method = Literal["plain", "antithetic", "sobol"]


@terms
class Sampling:
    """How many paths are drawn, and how.

    "antithetic" makes each odd path the mirror of the one before. "sobol" deals the paths in turn
    to 16 independently scrambled sequences, whose disagreement gives the standard error.
    """

    paths: PositiveCount = 100_000
    seed: Count = 0
    method: Method = "plain"

    def standard_error(self, values: Array) -> Numbers:
        """Of the mean over the first axis, which has an entry a path. NaN if too few to tell."""
        # Each sum is of paths that depend on each other, and on none in another sum.
        sums = values - values.mean(axis=0)
        if self.method == "antithetic":
            sums = np.add.reduceat(sums, np.arange(0, len(sums), 2))
        elif self.method == "sobol":
            scrambles = range(min(_SCRAMBLES, len(sums)))
            sums = np.array([sums[each::_SCRAMBLES].sum(axis=0) for each in scrambles])
        scale = len(sums) / (len(sums) - 1) if len(sums) > 1 else math.nan
        return np.sqrt((sums * sums).sum(axis=0) * scale) / len(values)


class Draws:
    """Standard normals: `once` for each path, and `shocks` for each of its `steps`."""

    def __init__(self, sampling: Sampling, once: int, shocks: int, steps: int) -> None:
        self._sampling = sampling
        self._once, self._shocks, self._steps = once, shocks, steps
        self._size = once + shocks * steps
        self._sequences: dict[int, Any] = {}

    def take(self, first: int, count: int) -> tuple[Array, Array]:
        """For `count` paths from number `first` on: [draw, path] and [step, shock, path]."""
        method = self._sampling.method
        if method == "antithetic":
            halves = self._plain(first // 2, (first + count + 1) // 2 - first // 2)
            pairs = np.stack([halves, -halves], axis=-1).reshape(self._size, 2 * halves.shape[1])
            table = pairs[:, first % 2 : first % 2 + count]
        else:
            table = self._plain(first, count) if method == "plain" else self._sobol(first, count)
        shocks = table[self._once :].reshape(self._steps, self._shocks, count)
        return table[: self._once], _bridged(shocks) if method == "sobol" else shocks

    def _plain(self, first: int, count: int) -> Array:
        table, end = np.empty((self._size, count)), first + count
        for stream in range(first // _PATHS_A_STREAM, (end - 1) // _PATHS_A_STREAM + 1):
            drawn = self._generator(stream).standard_normal((self._size, _PATHS_A_STREAM))
            start = stream * _PATHS_A_STREAM
            low, high = max(first, start), min(end, start + _PATHS_A_STREAM)
            table[:, low - first : high - first] = drawn[:, low - start : high - start]
        return table

    def _generator(self, stream: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._sampling.seed, spawn_key=(stream,))
        return np.random.Generator(np.random.SFC64(seeds))

    def _sobol(self, first: int, count: int) -> Array:
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        if self._size > Sobol.MAXDIM:
            raise InputError(
                f"Sobol sequences give {Sobol.MAXDIM:,} draws a path and this needs "
                f'{self._size:,}. Take fewer steps, or "antithetic" sampling.'
            )
        table = np.empty((self._size, count))
        for offset in range(min(count, _SCRAMBLES) if self._size else 0):
            point, scramble = divmod(first + offset, _SCRAMBLES)
            sequence = self._sequences.get(scramble)
            if sequence is None or sequence.num_generated > point:
                sequence = Sobol(self._size, bits=_SOBOL_BITS, rng=self._generator(scramble))
                self._sequences[scramble] = sequence
            if point > sequence.num_generated:
                sequence.fast_forward(point - sequence.num_generated)
            with warnings.catch_warnings():  # It is the total that is best as a power of two.
                warnings.filterwarnings("ignore", "The balance properties")
                points = sequence.random(len(range(offset, count, _SCRAMBLES)))
            # The middle of each cell, so that none is zero.
            table[:, offset::_SCRAMBLES] = ndtri(points.T + 2.0 ** -(_SOBOL_BITS + 1))
        return table


def _bridged(normals: Array) -> Array:
    """Steps of a walk built end first and then by halves, so the best draws decide its shape."""
    steps = len(normals)
    if steps < 2:
        return normals
    walk = np.zeros((steps + 1, *normals.shape[1:]))
    walk[steps] = math.sqrt(steps) * normals[0]
    gaps = deque([(0, steps)])
    for draw in normals[1:]:
        left, right = gaps.popleft()
        middle = (left + right) // 2
        share = (middle - left) / (right - left)
        deviation = math.sqrt(share * (right - middle))
        walk[middle] = (1 - share) * walk[left] + share * walk[right] + deviation * draw
        gaps.extend(gap for gap in ((left, middle), (middle, right)) if gap[1] - gap[0] > 1)
    return np.diff(walk, axis=0)
