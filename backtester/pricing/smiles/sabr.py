"""The SABR smile, by the expansion of Hagan, Kumar, Lesniewski and Woodward."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite, single
from backtester.pricing.smiles.base import ExpirySmile, store_numbers
from backtester.pricing.smiles.fitting import fit, usable_points

_GREATEST_CORRELATION = 0.9999


def _hagan(
    log_moneyness: Array,
    time: float,
    level: Array | float,
    beta: float,
    rho: Array | float,
    nu: Array | float,
) -> Array:
    """`level` is alpha over the forward to the power of 1 less beta: a lognormal volatility."""
    drift = (2 - 3 * rho**2) * nu**2 / 24
    scale = local = level
    if beta != 1:
        bent = (1 - beta) * log_moneyness
        local = level * np.exp(-bent / 2)
        scale = local / (1 + bent**2 / 24 + bent**4 / 1920)
        drift = drift + ((1 - beta) * local) ** 2 / 24
    # The ratio z / x(z) is even in (z, rho) together. For positive z this form never cancels.
    z = np.maximum(nu / local * np.abs(log_moneyness), 1e-100)
    lean = np.where(log_moneyness > 0, -rho, rho)
    rise = z * (z - 2 * lean)
    x = np.log1p((z + rise / (1 + np.sqrt(1 + rise))) / (1 - lean))
    return np.asarray(scale * z / x * (1 + (drift + rho * beta * nu * local / 4) * time))


@dataclass(frozen=True, kw_only=True)
class SabrSmile(ExpirySmile):
    """The forward moves by `alpha * forward**beta`; alpha has volatility nu and correlation rho."""

    alpha: float
    beta: float = 1.0
    rho: float
    nu: float

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "alpha", "beta", "rho", "nu")
        if not (self.alpha > 0 and 0 <= self.beta <= 1 and abs(self.rho) < 1 and self.nu >= 0):
            rule = "alpha > 0, beta from 0 to 1, rho between -1 and 1 and nu >= 0"
            raise InputError(f"SABR needs {rule}, got {self}")

    @classmethod
    def fit(
        cls,
        *,
        forward: float,
        time: float,
        strike: ArrayLike,
        volatility: ArrayLike,
        weight: ArrayLike = 1.0,
        beta: float = 1.0,
        robust: bool = True,
    ) -> Self:
        """Least squares on misses times `weight`, for a given `beta`.

        NaN is left out, and `robust` discounts outliers.
        """
        points = usable_points(forward, time, strike, volatility, weight, least=3)
        if not 0 <= (beta := single("beta", finite("beta", beta))) <= 1:
            raise InputError(f"SABR needs beta from 0 to 1, got {beta}")

        def bounded(free: Array) -> tuple[Array, Array, Array]:
            level, nu = np.exp(np.clip(free[::2], -14.0, 7.0))
            return level, _GREATEST_CORRELATION * np.tanh(free[1]), nu

        def model(free: Array) -> Array:
            level, rho, nu = bounded(free)
            return _hagan(points.log_moneyness, time, level, beta, rho, nu)

        # The search starts from the best of a grid, since a flat or one-sided smile misleads it.
        at_the_money = float(np.interp(0.0, points.log_moneyness, points.volatility))
        leans, sizes = np.meshgrid([-1.0, -0.4, 0.0, 0.4, 1.0], [0.1, 0.3, 0.6, 1.2])
        log_nus = np.log(sizes.ravel() / math.sqrt(time))
        trials = np.array([np.full(sizes.size, math.log(at_the_money)), leans.ravel(), log_nus])
        misses = (model(trials[:, :, None]) - points.volatility) * points.weight
        start = trials[:, np.argmin(np.abs(misses).sum(axis=1))]
        level, rho, nu = map(float, bounded(fit(model, start, points, robust)))
        alpha = level * forward ** (1 - beta)
        return cls(forward=forward, time=time, alpha=alpha, beta=beta, rho=rho, nu=nu)

    def _volatility(self, log_moneyness: Array) -> Array:
        level = self.alpha / self.forward ** (1 - self.beta)
        return _hagan(log_moneyness, self.time, level, self.beta, self.rho, self.nu)
