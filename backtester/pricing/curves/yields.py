"""The yield of a stream of payments, and its duration and convexity."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.dates.compounding import Compounding, convert_rate, discount_factor
from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite


class YieldRisk(NamedTuple):
    """Payments discounted at one decimal `rate`. Durations are in years.

    `modified_duration` is the relative fall in price per 1.00 of yield, and `convexity` the
    second derivative of the price over the price.
    """

    price: float
    rate: float
    macaulay_duration: float
    modified_duration: float
    convexity: float

    @property
    def pv01(self) -> float:
        """The gain in price when the yield falls by a basis point."""
        return self.price * self.modified_duration * 1e-4


def yield_risk(
    *,
    years: ArrayLike,
    amounts: ArrayLike,
    compounding: Compounding,
    price: float | None = None,
    rate: float | None = None,
) -> YieldRisk:
    """Give the `price` of `amounts` due in `years`, or their yield as `rate`, and get both.

    `compounding` is the times a year, or "continuous".
    """
    times, sizes = finite("years", years).ravel(), finite("amounts", amounts).ravel()
    if (price is None) == (rate is None):
        raise InputError("give either price or rate")
    if compounding in ("simple", "discount"):
        raise InputError(f"a yield is compounded periodically or continuously, not {compounding!r}")
    if len(times) != len(sizes) or (times < 0).any() or (sizes < 0).any() or not sizes @ times > 0:
        raise InputError("a yield needs an amount for each time, none negative and some still due")
    if rate is None:
        continuous = continuous_yield(times, sizes, float(finite("price", price or 0.0)))
        rate = float(convert_rate(rate=continuous, years=1, given="continuous", wanted=compounding))
    values = sizes * discount_factor(
        rate=finite("rate", rate), years=times, compounding=compounding
    )
    period = 1 / compounding if isinstance(compounding, int) else 0.0
    total, growth = float(values.sum()), 1 + rate * period
    macaulay = float(values @ times) / total
    convexity = float(values @ (times * (times + period))) / (total * growth**2)
    return YieldRisk(total, rate, macaulay, macaulay / growth, convexity)


def continuous_yield(years: Array, amounts: Array, price: float) -> float:
    """The logarithm of the value is convex in the yield, so Newton's steps cannot go astray."""
    if not price > amounts[years == 0].sum():
        raise InputError(f"no yield gives a price of {price:g}")
    rate = 0.0
    for _ in range(100):
        values = amounts * np.exp(-rate * years)
        total = values.sum()
        step = float(np.log(total / price) * total / (values @ years))
        rate += step
        if abs(step) < 1e-12:
            return rate
    raise InputError(f"no yield gives a price of {price:g}")
