"""Heston's stochastic variance, by Andersen's quadratic-exponential scheme."""

import math

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Rho, Volatility, compounded
from backtester.validation import NotNegative, terms

# Above this squared coefficient of variation, the next variance has a mass at zero.
_SWITCH = 1.5
_NO_NOISE = 1e-6
_TINY = 1e-100


@terms
class HestonProcess(Process):
    """Variance v starts at `volatility` squared and is drawn to `long_run_volatility` squared.

    `mean_reversion` is per year. Its noise is `volatility_of_variance` times root v, and has
    `correlation` with the price's.
    """

    volatility: Volatility
    long_run_volatility: Volatility
    mean_reversion: NotNegative
    volatility_of_variance: NotNegative
    correlation: Rho

    @property
    def draws(self) -> tuple[int, int]:
        return 0, 2

    @property
    def max_step_years(self) -> float:
        return 1 / max(50.0, 10 * self.mean_reversion, 10 * self.volatility_of_variance)

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        variance = np.full((len(times), 1, shocks.shape[-1]), self.volatility**2)
        returns = np.empty_like(variance[1:])
        noisy = self.volatility_of_variance > _NO_NOISE
        rho = self.correlation if noisy else 0.0
        leverage = rho / self.volatility_of_variance if noisy else 0.0
        for step, years in enumerate(np.diff(times).tolist()):
            before = variance[step, 0]
            # The log return's loading on the next variance, which is then centred exactly.
            loading = leverage * (1 + self.mean_reversion * years / 2) - rho**2 * years / 4
            after, log_mean = self._next(before, years, shocks[step, 1], loading)
            own = (1 - rho**2) * years * (before + after) / 2
            returns[step, 0] = loading * after - log_mean + np.sqrt(own) * shocks[step, 0] - own / 2
            variance[step + 1, 0] = after
        return compounded(returns), np.sqrt(variance)

    def _next(self, now: Array, years: float, shock: Array, loading: float) -> tuple[Array, Array]:
        """The next variance, and the logarithm of the mean of exp(loading times it)."""
        from scipy.special import ndtr

        speed = self.mean_reversion
        kept = math.exp(-speed * years)
        span = -math.expm1(-speed * years) / speed if speed else years
        inflow = self.long_run_volatility**2 * speed * span
        mean = np.maximum(now * kept + inflow, _TINY)
        if self.volatility_of_variance <= _NO_NOISE:
            return mean, loading * mean
        spread = self.volatility_of_variance**2 * span * (now * kept + inflow / 2)
        variation = np.maximum(spread, _TINY * mean) / mean**2
        inverse = 2 / np.minimum(variation, _SWITCH)
        centre = inverse - 1 + np.sqrt(inverse * (inverse - 1))
        scale = mean / (1 + centre)
        after = scale * (np.sqrt(centre) + shock) ** 2
        tilt = 2 * loading * scale
        log_mean = centre * tilt / (2 * (1 - tilt)) - np.log1p(-tilt) / 2
        wide = np.flatnonzero(variation > _SWITCH)
        if len(wide):
            alive = 2 / (variation[wide] + 1)
            size = mean[wide] / alive
            after[wide] = size * np.log(np.maximum(alive / ndtr(-shock[wide]), 1.0))
            log_mean[wide] = np.log1p(alive * loading * size / (1 - loading * size))
        return after, log_mean
