"""Merton's diffusion with lognormal jumps."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Volatility, compounded
from backtester.validation import NotNegative, Number, terms


@terms
class MertonProcess(Process):
    """Jumps come `jumps_per_year` times on average, and `volatility` moves the price between them.

    A jump's log return is normal, with `jump_mean` and `jump_deviation`. The steps are exact.
    """

    volatility: Volatility
    jumps_per_year: NotNegative
    jump_mean: Annotated[Number, Field(ge=-5, le=2)]
    jump_deviation: Annotated[Number, Field(ge=0, le=2)]

    @property
    def draws(self) -> tuple[int, int]:
        return 0, 3

    @property
    def mean_jump_return(self) -> float:
        return math.expm1(self.jump_mean + self.jump_deviation**2 / 2)

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        from scipy.special import ndtri, pdtrc

        returns = np.empty((len(shocks), 1, shocks.shape[-1]))
        drift = -(self.volatility**2) / 2 - self.jumps_per_year * self.mean_jump_return
        for step, years in enumerate(np.diff(times).tolist()):
            expected = self.jumps_per_year * years
            counts = np.arange(int(expected + 10 * math.sqrt(expected)) + 12)
            jumps = np.searchsorted(-ndtri(pdtrc(counts, expected)), shocks[step, 1])
            returns[step, 0] = (
                drift * years
                + self.volatility * math.sqrt(years) * shocks[step, 0]
                + jumps * self.jump_mean
                + np.sqrt(jumps) * self.jump_deviation * shocks[step, 2]
            )
        return compounded(returns), self.volatility
