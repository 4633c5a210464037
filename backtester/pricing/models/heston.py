"""Heston's model, by one Fourier integral for all the strikes of an expiry.

The integral is of the difference from Black's formula, along Lewis's line. That leaves it with no
pole, so the trapezoidal rule converges geometrically and its sum is a polynomial in each strike.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.errors import InputError
from backtester.pricing import kernels
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import ModelValue
from backtester.pricing.models.base import in_money, unit_black, unit_table
from backtester.pricing.processes import HestonProcess

Complex = NDArray[np.complex128]

_TOLERANCE = 1e-13
_MOST_NODES = 2**21
_LEAST_NOISE = 1e-9
_REACHES = 1.5 ** np.arange(4, 44)


class Parameters(NamedTuple):
    """The fields of `HestonProcess` in their order: numbers, or columns of several sets."""

    volatility: Any
    long_run_volatility: Any
    mean_reversion: Any
    volatility_of_variance: Any
    correlation: Any

    @classmethod
    def of(cls, process: HestonProcess) -> Self:
        return cls(*(getattr(process, name) for name in cls._fields))

    def total_variance(self, years: float) -> float:
        speed, level = self.mean_reversion, self.long_run_volatility**2
        span = -math.expm1(-speed * years) / speed if speed else years
        return float(level * (years - span) + self.volatility**2 * span)

    def transform(self, u: Array, years: float) -> tuple[Complex, Complex]:
        """The mean of price to the power iu + 1/2, and its log's slope in today's variance."""
        from scipy.special import expm1, log1p

        noise = np.maximum(self.volatility_of_variance, _LEAST_NOISE)
        square = u * u + 0.25
        speed = self.mean_reversion - self.correlation * noise * (1j * u + 0.5)
        root = np.sqrt(speed * speed + noise**2 * square)
        # In this form nothing cancels as the noise vanishes, and the logarithm keeps its branch.
        limit = -square / (speed + root)
        share = noise**2 * limit / (speed + root)
        grown = -expm1(-root * years)
        slope = limit * grown / (1 - share * (1 - grown))
        pull = limit * years - 2 / noise**2 * log1p(share * grown / (1 - share))
        level = self.mean_reversion * self.long_run_volatility**2
        return np.exp(level * pull + self.volatility**2 * slope), slope


def _integrals(
    model: Parameters,
    ratio: Array,
    years: float,
    integrands: Callable[[Array], Complex],
    tolerance: float,
) -> Array:
    """For each row that `integrands` gives and each strike. The first row sets the spacing."""
    deviation, distance = math.sqrt(model.total_variance(years)), -np.log(ratio)
    reaches = _REACHES / deviation
    size = np.maximum(abs(model.transform(reaches, years)[0]), np.exp(-(_REACHES**2) / 2))
    small = np.flatnonzero(size < tolerance * np.maximum(reaches, 1.0))
    reach = reaches[small[0]] if len(small) else math.inf
    spacing = math.pi / (float(np.abs(distance).max()) + 12 * deviation)
    while reach / spacing < _MOST_NODES:
        pairs = int(reach / spacing) // 2 + 1
        terms = integrands(np.arange(2.0 * pairs, dtype=np.float64) * spacing)
        terms[:, 0] /= 2
        # The last row is the first at twice the spacing, whose error is about the root of its own.
        terms = np.vstack([terms, terms[0] * np.tile([2, 0], pairs)])
        parts = terms.real.copy(), terms.imag.copy()
        sums = kernels.call("fourier", "real_sums", *parts, spacing * distance)
        sums *= spacing / math.pi
        if np.abs(sums[-1] - sums[0]).max() < tolerance**0.75:
            return np.asarray(sums[:-1] * np.sqrt(ratio))
        spacing /= 2
    raise InputError(
        f"Heston's integral does not converge at {years:g} years: the volatility of variance is "
        "too large for so little variance, or the correlation is too near -1 or 1"
    )


def _expiries(model: Parameters, time: Array) -> Iterator[tuple[NDArray[np.intp], float, float]]:
    """The rows, years and total variance of each expiry that has some."""
    for years in np.unique(time).tolist():
        if (variance := model.total_variance(years)) > 0:
            yield np.flatnonzero(time == years), years, variance


def _excess(transform: Complex, u: Array, variance: float) -> Complex:
    square = u * u + 0.25
    return np.asarray((np.exp(-variance * square / 2) - transform) / square)


def _table(process: HestonProcess, follow: float, sign: Array, ratio: Array, time: Array) -> Array:
    """Delta and gamma are along a line on which variance moves by `follow` times the log price."""
    model, table = Parameters.of(process), unit_black(sign, ratio, time, 0.0)[:3]

    def integrands(years: float, variance: float, u: Array) -> Complex:
        transform, slope = model.transform(u, years)
        excess, power, lean = _excess(transform, u, variance), 1j * u + 0.5, follow * slope
        moved = -transform * lean / (u * u + 0.25)
        gamma = excess * power * (power - 1) + moved * (2 * power + lean - 1)
        return np.array([excess, excess * power + moved, gamma])

    for rows, years, variance in _expiries(model, time):
        black = unit_black(sign[rows], ratio[rows], time[rows], math.sqrt(variance / years))[:3]
        its_own = partial(integrands, years, variance)
        found = black + _integrals(model, ratio[rows], years, its_own, _TOLERANCE)
        found[0] = np.maximum(found[0], table[0, rows])
        table[:, rows] = found
    return table


@unit_table.register
def _(process: HestonProcess, sign: Array, ratio: Array, time: Array) -> Array:
    return _table(process, 0.0, sign, ratio, time)


def values_nearby(sets: Array, sign: Array, ratio: Array, time: Array) -> Array:
    """Unit values for each row of parameters, all close to the first and on its nodes."""
    model, several = Parameters(*sets[0]), Parameters(*sets.T[:, :, None])
    values = np.empty((len(sets), len(ratio)))

    def integrands(years: float, variance: float, u: Array) -> Complex:
        return _excess(several.transform(u, years)[0], u, variance)

    for rows, years, variance in _expiries(model, time):
        black = unit_black(sign[rows], ratio[rows], time[rows], math.sqrt(variance / years))[0]
        its_own = partial(integrands, years, variance)
        values[:, rows] = black + _integrals(model, ratio[rows], years, its_own, 1e-10)
    return values


def heston_minimum_variance(
    process: HestonProcess,
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
) -> ModelValue:
    """As `european`, with variance moving as its correlation with the price predicts.

    This delta leaves the least variance in a hedge that trades only the underlying.
    """
    return in_money(
        partial(_table, process, process.correlation * process.volatility_of_variance),
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
    )
