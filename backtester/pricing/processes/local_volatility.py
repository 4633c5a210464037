"""A price whose volatility is a function of its level and the time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array, refuse
from backtester.pricing.processes.base import Process, milstein_step
from backtester.validation import PositiveCount, terms

LocalFunction = Callable[[Array, float], ArrayLike]

_NUDGE = 1e-3


def evolve_locally(function: LocalFunction, times: Array, shocks: Array) -> tuple[Array, Array]:
    """Each step takes the volatility at its first price and its middle time."""
    ratios = np.ones((len(times), 1, shocks.shape[-1]))
    volatilities = np.empty_like(ratios)
    for step, years in enumerate(np.diff(times).tolist()):
        ratio, middle = ratios[step, 0], times[step] + years / 2
        volatilities[step, 0] = function(ratio, middle)
        slope = (function(ratio * math.exp(_NUDGE), middle) - volatilities[step]) / _NUDGE
        ratios[step + 1] = milstein_step(ratio, volatilities[step], slope, years, shocks[step])
    volatilities[-1, 0] = function(ratios[-1, 0], times[-1])
    refuse(~(volatilities >= 0), volatilities, "a local volatility must be zero or more")
    return ratios, volatilities


@terms
class LocalVolatilityProcess(Process):
    """`volatility(ratio, years)` is the lognormal volatility at prices over that time's forward."""

    volatility: LocalFunction
    steps_per_year: PositiveCount = 250

    @property
    def max_step_years(self) -> float:
        return 1 / self.steps_per_year

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        return evolve_locally(self.volatility, times, shocks)
