"""SABR: constant elasticity with a lognormal volatility level."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Rho, Volatility, compounded, milstein_step
from backtester.validation import Fraction, NotNegative, terms


@terms
class SabrProcess(Process):
    """Lognormal volatility is a level times (price / forward) ** (`beta` - 1). Zero absorbs.

    The level starts at `volatility`, has a lognormal `volatility_of_volatility`, and has
    `correlation` with the price.
    """

    volatility: Volatility
    beta: Fraction = 1.0
    volatility_of_volatility: NotNegative
    correlation: Rho

    @property
    def draws(self) -> tuple[int, int]:
        return 0, 2

    @property
    def max_step_years(self) -> float:
        return 1 / (250 * max(1.0, self.volatility_of_volatility))

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        steps, rho = np.diff(times), self.correlation
        deviation = self.volatility_of_volatility * np.sqrt(steps)[:, None, None]
        noise = rho * shocks[:, :1] + (1 - rho**2) ** 0.5 * shocks[:, 1:]
        volatilities = self.volatility * compounded(deviation * (noise - deviation / 2))
        ratios = np.ones_like(volatilities)
        for step, years in enumerate(steps.tolist()):
            now = volatilities[step]
            slope = (self.beta - 1) * now + rho * self.volatility_of_volatility
            ratios[step + 1] = milstein_step(ratios[step], now, slope, years, shocks[step, :1])
            volatilities[step + 1] *= ratios[step + 1] ** (self.beta - 1)
        return ratios, volatilities
