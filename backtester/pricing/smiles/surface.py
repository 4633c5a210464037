"""A volatility surface made of the smiles of several expiries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, columns, numbers, positive, refuse, shaped
from backtester.pricing.smiles.base import ExpirySmile, Smile
from backtester.pricing.smiles.fitting import usable_points
from backtester.pricing.smiles.quoted import interpolate


@dataclass(frozen=True)
class Surface(Smile):
    """Total variance linear in time between smiles, at equal strike over forward.

    Before the first expiry and after the last, volatility stays as it is there.
    """

    smiles: Sequence[ExpirySmile]

    def __post_init__(self) -> None:
        if not self.smiles:
            raise InputError("a surface needs at least one smile")
        object.__setattr__(self, "smiles", tuple(sorted(self.smiles, key=lambda each: each.time)))
        refuse(np.diff(self._times) == 0, self._times[1:], "two smiles must not share a time")

    @classmethod
    def from_grid(
        cls, *, times: ArrayLike, strikes: ArrayLike, volatilities: ArrayLike, forwards: ArrayLike
    ) -> Self:
        """Interpolate quoted volatilities, with a row for each time and NaN for a gap.

        `strikes` is one row for all times, or a row for each; `forwards` is one, or one a time.
        """
        grid = numbers("volatilities", volatilities)
        _, (times, forwards) = columns(time=times, forward=forwards)
        strikes = positive("strikes", strikes)
        has_rows = grid.ndim == 2 and len(grid) == len(times)
        if not has_rows or strikes.shape not in (grid.shape, grid.shape[1:]):
            raise InputError(
                f"volatilities need a row for each of {len(times)} times and a column for each "
                f"strike, got shape {grid.shape} for strikes of shape {strikes.shape}"
            )
        rows = zip(forwards, times, np.broadcast_to(strikes, grid.shape), grid, strict=True)
        return cls([interpolate(usable_points(*row, weight=1.0, min_strikes=1)) for row in rows])

    @cached_property
    def _times(self) -> Array:
        return np.array([smile.time for smile in self.smiles])

    def _forward(self, time: Array) -> Array:
        logs = np.log([smile.forward for smile in self.smiles])
        span = self._times[-1] - self._times[0]
        carry = (logs[-1] - logs[0]) / span if span else 0.0
        beyond = time - np.clip(time, self._times[0], self._times[-1])
        return np.asarray(np.exp(np.interp(time, self._times, logs) + carry * beyond))

    def forward(self, time: ArrayLike) -> Numbers:
        """The forward, log-linear between expiries and at their average carry beyond them."""
        shape, (time,) = columns(time=time)
        return shaped(self._forward(time), shape)

    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The volatility at each strike and time in years, as a decimal."""
        shape, (strike, time) = columns(strike=strike, time=time)
        ratio, within = strike / self._forward(time), np.clip(time, *self._times[[0, -1]])
        place = np.interp(within, self._times, np.arange(len(self._times)))
        total = np.zeros(len(time))
        for index in np.unique([np.floor(place), np.ceil(place)]):
            smile, share = self.smiles[int(index)], 1 - np.abs(place - index)
            near = share > 0
            variance = smile.volatility(ratio[near] * smile.forward) ** 2 * smile.time
            total[near] += share[near] * variance
        return shaped(np.sqrt(total / within), shape)
