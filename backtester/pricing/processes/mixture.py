"""A mixture of lognormal prices."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing.arguments import Array
from backtester.pricing.processes.base import Process, Volatility, compounded
from backtester.validation import Fraction, terms


@terms
class MixtureProcess(Process):
    """Each path keeps one of the levels in `volatility`, drawn with the probabilities `weights`."""

    weights: tuple[Fraction, ...]
    volatility: tuple[Volatility, ...]

    def __post_init__(self) -> None:
        if len(self.weights) != len(self.volatility):
            raise ValueError("weights and volatility must be lists of one length")
        if abs(sum(self.weights) - 1) > 1e-9:
            raise ValueError(f"weights must sum to 1, not {sum(self.weights):g}")

    @property
    def draws(self) -> tuple[int, int]:
        return 1, 1

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        from scipy.special import ndtr

        drawn = np.searchsorted(np.cumsum(self.weights)[:-1], ndtr(once[0]))
        volatility = np.array(self.volatility)[drawn]
        deviation = volatility * np.sqrt(np.diff(times))[:, None, None]
        return compounded(deviation * (shocks - deviation / 2)), volatility
