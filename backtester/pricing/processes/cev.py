"""Constant elasticity of variance."""

from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Volatility
from backtester.pricing.processes.local_volatility import evolve_locally
from backtester.validation import Fraction, terms


@terms
class CevProcess(Process):
    """Lognormal volatility is `volatility` * (price / forward) ** (`beta` - 1). Zero absorbs."""

    volatility: Volatility
    beta: Fraction

    @property
    def max_step_years(self) -> float:
        return 1 / 250

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        return evolve_locally(
            lambda ratio, _: self.volatility * ratio ** (self.beta - 1), times, shocks
        )
