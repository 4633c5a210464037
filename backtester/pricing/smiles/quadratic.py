"""A parabola in moneyness."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.smiles.base import ExpirySmile, store_numbers
from backtester.pricing.smiles.fitting import outlier_weights, usable_points


@dataclass(frozen=True, kw_only=True)
class QuadraticSmile(ExpirySmile):
    """`level + skew * m + curvature * m**2`, where `m` is strike over forward less 1.

    It is flat for `m` outside `lowest` and `highest`, which a fit sets to the range quoted, and
    is never below `floor`, which a fit sets to half the lowest quote.
    """

    level: float
    skew: float
    curvature: float
    lowest: float = -1.0
    highest: float = math.inf
    floor: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "level", "skew", "curvature", "floor")
        if not self.lowest < self.highest:
            raise InputError(f"lowest must be below highest, got {self.lowest} and {self.highest}")

    @classmethod
    def fit(
        cls,
        *,
        forward: float,
        time: float,
        strike: ArrayLike,
        volatility: ArrayLike,
        weight: ArrayLike = 1.0,
        robust: bool = True,
    ) -> Self:
        """Least squares on misses times `weight`. NaN is left out; `robust` discounts outliers."""
        points = usable_points(forward, time, strike, volatility, weight, least=3)
        moneyness = points.strike / forward - 1
        terms = polynomial.polyfit(moneyness, points.volatility, 2, w=points.weight)
        for _ in range(2 if robust and len(moneyness) > 6 else 0):
            misses = (polynomial.polyval(moneyness, terms) - points.volatility) * points.weight
            trust = points.weight * outlier_weights(misses)
            terms = polynomial.polyfit(moneyness, points.volatility, 2, w=trust)
        return cls(
            forward=forward,
            time=time,
            level=terms[0],
            skew=terms[1],
            curvature=terms[2],
            lowest=float(moneyness[0]),
            highest=float(moneyness[-1]),
            floor=points.volatility.min() / 2,
        )

    def _volatility(self, log_moneyness: Array) -> Array:
        moneyness = np.clip(np.expm1(log_moneyness), self.lowest, self.highest)
        parabola = self.level + moneyness * (self.skew + moneyness * self.curvature)
        return np.asarray(np.maximum(parabola, self.floor))
