"""What a process is, and how its paths are made a block at a time."""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite, refuse
from backtester.pricing.processes.sampling import Draws, Sampling
from backtester.validation import Number

_DRAWS_A_BLOCK = 2**21
_BLOCK_MULTIPLE = 512
# A price this far below its forward has reached zero, and stays there.
ABSORBED = 1e-12
_MOST_BEND = 0.05

Volatility = Annotated[Number, Field(ge=0, le=5)]
"""A decimal. The limit refuses a percentage."""
Rho = Annotated[Number, Field(ge=-1, le=1)]


class Paths(NamedTuple):
    """A block of paths. Both arrays are indexed [path, time, asset]."""

    prices: Array
    volatilities: Array
    """The lognormal volatility from each time on, jumps apart. Read-only."""


class Process:
    """Moves prices about their forwards: each price over its forward starts at 1 and has mean 1."""

    @property
    def assets(self) -> int:
        return 1

    @property
    def draws(self) -> tuple[int, int]:
        """How many normal draws a path takes once, and how many on each step."""
        return 0, 1

    @property
    def max_step_years(self) -> float:
        """Longer gaps between times are divided, to keep the scheme's bias small."""
        return math.inf

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        """Prices over forwards as [time, asset, path], and volatilities that broadcast to that.

        `times` rise from zero. `once` is [draw, path] and `shocks` is [step, shock, path]. No
        path may depend on another, even in its rounding.
        """
        raise NotImplementedError

    def blocks(
        self,
        *,
        times: ArrayLike,
        forwards: ArrayLike,
        sampling: Sampling,
        first: int = 0,
        count: int | None = None,
        block_paths: int | None = None,
    ) -> Iterator[Paths]:
        """The sample's paths, or `count` of them from number `first`, in blocks of bounded size.

        `times` are rising years from now, and may start at zero. `forwards` are the mean prices
        then: one number, one for each time, or [time, asset].
        """
        times = np.atleast_1d(finite("times", times))
        grid, kept = _grid(times, self.max_step_years)
        levels = _levels(finite("forwards", forwards), len(times), self.assets)
        once, shocks = self.draws
        draws = Draws(sampling, once, shocks, len(grid) - 1)
        if block_paths is None:
            fitting = _DRAWS_A_BLOCK // (len(grid) * max(shocks, self.assets))
            block_paths = fitting // _BLOCK_MULTIPLE * _BLOCK_MULTIPLE or max(fitting, 1)
        end = sampling.paths if count is None else first + count
        for start in range(first, end, block_paths):
            ratios, levels_of_risk = self.evolve(
                grid, *draws.take(start, min(block_paths, end - start))
            )
            volatilities = np.asarray(levels_of_risk, dtype=float)
            if volatilities.ndim == 3 and len(volatilities) == len(grid):
                volatilities = volatilities[kept]
            prices = ratios[kept] * levels
            volatilities = np.broadcast_to(volatilities, prices.shape)
            yield Paths(prices.transpose(2, 0, 1), volatilities.transpose(2, 0, 1))


def compounded(log_returns: Array) -> Array:
    """Growth from 1, along the first axis, which is one longer in the result."""
    logs = np.zeros((len(log_returns) + 1, *log_returns.shape[1:]))
    for step, returns in enumerate(log_returns):  # Several times faster than cumsum on this axis.
        np.add(logs[step], returns, out=logs[step + 1])
    return np.exp(logs, out=logs)


def milstein_step(
    ratio: Array, volatility: Array, slope: Array, years: float, shock: Array
) -> Array:
    """One step that keeps the mean exactly. `slope` is volatility's response to the log price."""
    deviation = volatility * math.sqrt(years)
    bend = np.clip(volatility * slope * (years / 2), -_MOST_BEND, _MOST_BEND)
    log_mean = (deviation**2 / (1 - 2 * bend) - np.log1p(-2 * bend)) / 2
    moved = ratio * np.exp((deviation + bend * shock) * shock - log_mean)
    return np.where(ratio > ABSORBED, np.maximum(moved, ABSORBED), ABSORBED)


def _grid(times: Array, longest: float) -> tuple[Array, NDArray[np.int64] | slice]:
    """The times stepped through, from zero, and where the given ones are among them."""
    if times.ndim != 1 or not len(times):
        raise InputError(f"times must be a list of years, got the shape {times.shape}")
    refuse(times < 0, times, "times must not be negative")
    refuse(np.diff(times, prepend=-1.0) <= 0, times, "times must rise")
    gaps = np.diff(times, prepend=0.0)
    # A gap that is too long only by rounding is left whole.
    parts = np.where(gaps > 0, np.maximum(np.ceil(gaps / longest - 1e-6), 1), 0).astype(np.int64)
    ends = np.cumsum(parts)
    places, known = (ends, times) if times[0] == 0 else (np.r_[0, ends], np.r_[0.0, times])
    grid = np.interp(np.arange(ends[-1] + 1), places, known)
    return grid, slice(int(ends[0]), None) if parts.max() <= 1 else ends


def _levels(forwards: Array, times: int, assets: int) -> Array:
    table = forwards[:, None] if forwards.ndim == 1 and assets == 1 else forwards
    try:
        return np.broadcast_to(table, (times, assets))[:, :, None]
    except ValueError:
        raise InputError(
            f"forwards must fit {times} times and {assets} assets, got the shape {forwards.shape}"
        ) from None
