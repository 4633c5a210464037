"""Gatheral's SVI smile: total variance as a hyperbola in log moneyness."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.smiles.base import ExpirySmile, store_numbers
from backtester.pricing.smiles.fitting import Points, nearest

# Lee's moment formula: steeper total variance than this, far out, is an arbitrage.
_STEEPEST_WING = 2.0
# Where the density is checked, in widths from the hyperbola's centre.
_CHECKS = np.sinh(np.linspace(-5.0, 5.0, 81))
_CHECK_ROOTS = np.hypot(_CHECKS, 1.0)
# A fit aims to keep the density above this share of a lognormal one, to leave room for error.
_LEAST_DENSITY = 0.005


def _hyperbola(free: Array, deviation: float) -> tuple[Array, Array, Array, Array, Array]:
    """Least variance, left and right wing slopes, centre and width, from unbounded numbers."""
    least, left, right, width = np.exp(np.clip(free[[0, 1, 2, 4]], -14.0, 14.0))
    left, right = (wing / (1 / deviation + wing / _STEEPEST_WING) for wing in (left, right))
    return least * deviation**2, left, right, free[3] * deviation, width * deviation


def _density_shortfalls(free: Array, deviation: float) -> Array:
    """How far Durrleman's factor, which has the sign of the density, is below its margin."""
    least, left, right, centre, width = _hyperbola(free, deviation)
    tilt, bend = (right - left) / 2, (right + left) / 2
    above_least = tilt * _CHECKS + bend * _CHECK_ROOTS - np.sqrt(left * right)
    variance = least + width * np.maximum(above_least, 0.0)
    slope = tilt + bend * (_CHECKS / _CHECK_ROOTS)
    factor = (1 - (centre + width * _CHECKS) * slope / (2 * variance)) ** 2
    factor += bend / (2 * width) / _CHECK_ROOTS**3 - slope**2 * (1 / variance + 0.25) / 4
    return np.asarray(np.maximum(_LEAST_DENSITY - factor, 0.0))


def _start(points: Points, deviation: float) -> Array:
    """The best of a grid of centres and widths. For each, the other three terms are linear."""
    place = points.log_moneyness / deviation
    variance = points.volatility**2 * points.time / deviation**2
    weight = points.weight / points.volatility
    centres = np.repeat(np.linspace(max(place[0], -3.0), min(place[-1], 3.0), 9), 5)
    widths = np.tile([0.2, 0.5, 1.0, 2.0, 4.0], 9)
    offset = place - centres[:, None]
    root = np.sqrt(offset**2 + widths[:, None] ** 2)
    basis = np.stack([np.ones_like(root), (root - offset) / 2, (root + offset) / 2], 1) * weight
    normal = basis @ basis.transpose(0, 2, 1) + 1e-9 * np.eye(3)
    terms = np.linalg.solve(normal, (basis @ (variance * weight))[:, :, None])[:, :, 0]
    terms[:, 1:] = np.clip(terms[:, 1:], 0.01, 0.95 * _STEEPEST_WING / deviation)
    dip = widths * np.sqrt(terms[:, 1] * terms[:, 2])
    wings = (terms[:, None, 1:] @ basis[:, 1:])[:, 0]
    least = np.maximum((variance * weight - wings) @ weight / (weight @ weight) + dip, 0.01)
    misses = wings + ((least - dip)[:, None] - variance) * weight
    best = np.argmin((misses**2).sum(axis=1))
    left, right = terms[best, 1:] / (1 - terms[best, 1:] * deviation / _STEEPEST_WING)
    return np.array([*np.log([least[best], left, right]), centres[best], np.log(widths[best])])


@dataclass(frozen=True, kw_only=True)
class SviSmile(ExpirySmile):
    """Total variance `a + b * (rho * (k - m) + sqrt((k - m)**2 + sigma**2))` at log moneyness k."""

    a: float
    b: float
    rho: float
    m: float
    sigma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "a", "b", "rho", "m", "sigma")
        if self.b < 0 or abs(self.rho) > 1 or self.sigma <= 0:
            raise InputError(f"SVI needs b >= 0, rho from -1 to 1 and sigma > 0, got {self}")
        if self.a + self.b * self.sigma * math.sqrt(1 - self.rho**2) <= 0:
            raise InputError(f"SVI's least total variance must be positive, got {self}")

    def _volatility(self, log_moneyness: Array) -> Array:
        offset = log_moneyness - self.m
        variance = self.a + self.b * (self.rho * offset + np.hypot(offset, self.sigma))
        return np.sqrt(variance / self.time)


def fit_svi(points: Points, robust: bool) -> SviSmile:
    """Variance stays positive and the wings within Lee's bound. A negative density is penalised."""
    level = float(np.interp(0.0, points.log_moneyness, points.volatility))
    deviation = level * math.sqrt(points.time)

    def model(free: Array) -> Array:
        least, left, right, centre, width = _hyperbola(free, deviation)
        offset = points.log_moneyness - centre
        wings = (right - left) * offset + (right + left) * np.sqrt(offset**2 + width**2)
        above_least = np.maximum(wings / 2 - width * np.sqrt(left * right), 0.0)
        return np.asarray(np.sqrt((least + above_least) / points.time))

    shortfalls = partial(_density_shortfalls, deviation=deviation)
    found = nearest(model, _start(points, deviation), points, robust, shortfalls)
    least, left, right, centre, width = map(float, _hyperbola(found, deviation))
    return SviSmile(
        forward=points.forward,
        time=points.time,
        a=least - width * math.sqrt(left * right),
        b=(left + right) / 2,
        rho=(right - left) / (right + left),
        m=centre,
        sigma=width,
    )
