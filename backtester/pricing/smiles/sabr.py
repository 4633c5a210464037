"""The SABR smile, by the expansion of Hagan, Kumar, Lesniewski and Woodward."""

import math
from dataclasses import dataclass

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.smiles.base import ExpirySmile, store_numbers
from backtester.pricing.smiles.fitting import Points, nearest

_GREATEST_CORRELATION = 0.9999


def _hagan(
    log_moneyness: Array,
    time: float,
    level: Array | float,
    beta: float,
    rho: Array | float,
    nu: Array | float,
) -> Array:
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
    """The smile of `SabrProcess`, whose `volatility` at the forward is here called `level`.

    The literature's alpha is `level * forward**(1 - beta)`, nu is `volatility_of_volatility` and
    rho is `correlation`.
    """

    level: float
    beta: float = 1.0
    volatility_of_volatility: float
    correlation: float

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "level", "beta", "volatility_of_volatility", "correlation")
        sized = self.level > 0 and self.volatility_of_volatility >= 0
        if not (sized and 0 <= self.beta <= 1 and abs(self.correlation) < 1):
            raise InputError(
                "SABR needs level > 0, beta from 0 to 1, volatility_of_volatility >= 0 and "
                f"correlation between -1 and 1, got {self}"
            )

    def _volatility(self, log_moneyness: Array) -> Array:
        terms = self.level, self.beta, self.correlation, self.volatility_of_volatility
        return _hagan(log_moneyness, self.time, *terms)


def fit_sabr(points: Points, robust: bool, beta: float) -> SabrSmile:
    def bounded(free: Array) -> tuple[Array, Array, Array]:
        level, nu = np.exp(np.clip(free[::2], -14.0, 7.0))
        return level, _GREATEST_CORRELATION * np.tanh(free[1]), nu

    def model(free: Array) -> Array:
        level, rho, nu = bounded(free)
        return _hagan(points.log_moneyness, points.time, level, beta, rho, nu)

    # The search starts from the best of a grid, since a flat or one-sided smile misleads it.
    at_the_money = float(np.interp(0.0, points.log_moneyness, points.volatility))
    leans, sizes = np.meshgrid([-1.0, -0.4, 0.0, 0.4, 1.0], [0.1, 0.3, 0.6, 1.2])
    log_nus = np.log(sizes.ravel() / math.sqrt(points.time))
    trials = np.array([np.full(sizes.size, math.log(at_the_money)), leans.ravel(), log_nus])
    misses = (model(trials[:, :, None]) - points.volatility) * points.weight
    start = trials[:, np.argmin(np.abs(misses).sum(axis=1))]
    level, rho, nu = map(float, bounded(nearest(model, start, points, robust)))
    return SabrSmile(
        forward=points.forward,
        time=points.time,
        level=level,
        beta=beta,
        volatility_of_volatility=nu,
        correlation=rho,
    )
