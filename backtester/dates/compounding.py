"""Conversion between discount factors and simple, discount, periodic and continuous rates."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError

Compounding: TypeAlias = Literal["simple", "discount", "continuous"] | int
"""How a rate is quoted. A whole number is the times a year that interest is compounded."""


def _check(compounding: Compounding) -> None:
    periodic = isinstance(compounding, int) and not isinstance(compounding, bool)
    if not (
        compounding in ("simple", "discount", "continuous") or (periodic and int(compounding) > 0)
    ):
        raise InputError(
            "compounding is 'simple', 'discount', 'continuous' or the times a year, "
            f"not {compounding!r}"
        )


def discount_factor(*, rate: ArrayLike, years: ArrayLike, compounding: Compounding) -> Any:
    """What 1 due in `years` is worth now, at a decimal rate a year. Broadcasts over arrays."""
    _check(compounding)
    rate, years = np.asarray(rate, dtype=float), np.asarray(years, dtype=float)
    if compounding == "continuous":
        return np.exp(-rate * years)
    if isinstance(compounding, int):
        base, power = 1 + rate / compounding, -compounding * years
    elif compounding == "simple":
        base, power = 1 + rate * years, np.asarray(-1.0)
    else:
        base, power = 1 - rate * years, np.asarray(1.0)
    if np.any(base <= 0):
        raise InputError(
            f"a rate of {rate} with compounding {compounding!r} gives no positive discount factor. "
            "Rates are decimals: 0.05 is 5%"
        )
    return base**power


def implied_rate(*, discount: ArrayLike, years: ArrayLike, compounding: Compounding) -> Any:
    """The decimal rate a year at which 1 due in `years` is worth `discount` now."""
    _check(compounding)
    discount, years = np.asarray(discount, dtype=float), np.asarray(years, dtype=float)
    if np.any(discount <= 0) or np.any(years == 0):
        raise InputError("a rate needs a positive discount factor and a time that is not zero")
    if compounding == "simple":
        return (1 / discount - 1) / years
    if compounding == "discount":
        return (1 - discount) / years
    continuous = -np.log(discount) / years
    if isinstance(compounding, int):
        return compounding * np.expm1(continuous / compounding)
    return continuous


def convert_rate(
    *, rate: ArrayLike, years: ArrayLike, given: Compounding, wanted: Compounding
) -> Any:
    """The rate, quoted as `wanted`, that grows as much over `years` as `rate` quoted as `given`."""
    discount = discount_factor(rate=rate, years=years, compounding=given)
    return implied_rate(discount=discount, years=years, compounding=wanted)
