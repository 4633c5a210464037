"""A parabola in moneyness."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.smiles.base import ExpirySmile, store_numbers
from backtester.pricing.smiles.fitting import Points, outlier_weights


@dataclass(frozen=True, kw_only=True)
class QuadraticSmile(ExpirySmile):
    """`level + skew * (m - 1) + curvature * (m - 1)**2`, at moneyness `m`: strike over forward.

    It is flat beyond `min_moneyness` and `max_moneyness`, which a fit sets to the range quoted,
    and never below `min_volatility`, which a fit sets to half the lowest quote.
    """

    level: float
    skew: float
    curvature: float
    min_moneyness: float = 0.0
    max_moneyness: float = math.inf
    min_volatility: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "level", "skew", "curvature", "min_moneyness", "min_volatility")
        if not self.min_moneyness < self.max_moneyness:
            raise InputError(f"min_moneyness must be below max_moneyness, got {self}")

    def _volatility(self, log_moneyness: Array) -> Array:
        offset = np.clip(np.expm1(log_moneyness), self.min_moneyness - 1, self.max_moneyness - 1)
        parabola = self.level + offset * (self.skew + offset * self.curvature)
        return np.asarray(np.maximum(parabola, self.min_volatility))


def fit_quadratic(points: Points, robust: bool) -> QuadraticSmile:
    moneyness = points.strike / points.forward
    terms = polynomial.polyfit(moneyness - 1, points.volatility, 2, w=points.weight)
    for _ in range(2 if robust and len(moneyness) > 6 else 0):
        misses = (polynomial.polyval(moneyness - 1, terms) - points.volatility) * points.weight
        trust = points.weight * outlier_weights(misses)
        terms = polynomial.polyfit(moneyness - 1, points.volatility, 2, w=trust)
    return QuadraticSmile(
        forward=points.forward,
        time=points.time,
        level=terms[0],
        skew=terms[1],
        curvature=terms[2],
        min_moneyness=moneyness[0],
        max_moneyness=float(moneyness[-1]),
        min_volatility=points.volatility.min() / 2,
    )
