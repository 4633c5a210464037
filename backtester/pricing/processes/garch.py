"""GARCH(1,1) returns, with an optional extra response to falls."""

import math

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Volatility, compounded
from backtester.validation import Fraction, Positive, terms


@terms
class GarchProcess(Process):
    """The next variance is omega + (`alpha` + `leverage` if it fell) * shock**2 + `beta` * this.

    Those are for one period, and omega follows from `long_run_volatility`. Both volatilities are
    annual. A shorter step scales the pull by its share of a period and the noise by the root.
    """

    volatility: Volatility
    long_run_volatility: Volatility
    alpha: Fraction
    beta: Fraction
    leverage: Fraction = 0.0
    periods_per_year: Positive = 252.0

    def __post_init__(self) -> None:
        if self.persistence > 1 + 1e-12:
            raise ValueError(
                f"alpha + beta + leverage / 2 is {self.persistence:g}: above 1, variance explodes"
            )

    @property
    def persistence(self) -> float:
        return self.alpha + self.beta + self.leverage / 2

    @property
    def max_step_years(self) -> float:
        return 1 / self.periods_per_year

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        variance = np.full((len(times), 1, shocks.shape[-1]), self.volatility**2)
        steps = np.diff(times)
        for step, share in enumerate(np.minimum(steps * self.periods_per_year, 1.0).tolist()):
            now, shock = variance[step], shocks[step]
            response = self.alpha + self.leverage * (shock < 0)
            news = response * shock**2 - (self.alpha + self.leverage / 2)
            pull = share * (1 - self.persistence) * (self.long_run_volatility**2 - now)
            variance[step + 1] = np.maximum(now + pull + math.sqrt(share) * news * now, 0.0)
        volatility = np.sqrt(variance)
        deviation = volatility[:-1] * np.sqrt(steps)[:, None, None]
        return compounded(deviation * (shocks - deviation / 2)), volatility
