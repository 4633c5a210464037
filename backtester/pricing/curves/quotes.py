"""Market quotes as conditions on a curve. Times are years of 365 days from the curve's date."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from backtester.dates.compounding import Compounding, discount_factor
from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.curves.yields import yield_risk

Flows = Sequence[tuple[float, float]]
"""Pairs of a time and an amount."""


class Quote(NamedTuple):
    """Says that the value of `floating` and `received`, over that of `annuity`, is `target`.

    Each of `floating` is the interest on 1 from a start to an end, paid at a third time. `rate` is
    the quote as a rate, and `per_rate` the change in the target per 1.00 of it.
    """

    name: str
    years: float
    rate: float
    target: float
    annuity: Flows
    floating: Sequence[tuple[float, float, float]] = ()
    received: Flows = ()
    per_rate: float = 1.0


def forward_quote(name: str, rate: float, start: float, end: float, accrual: float) -> Quote:
    """A deposit, an FRA or an adjusted future: simple interest for the fraction `accrual`."""
    return Quote(name, end, rate, rate, [(end, accrual)], [(start, end, end)])


def swap_quote(
    name: str, rate: float, fixed: Flows, floating: Sequence[tuple[float, float, float]]
) -> Quote:
    """A par swap, whose `fixed` leg is given as payment times and accrual fractions."""
    return Quote(name, max(fixed[-1][0], floating[-1][2]), rate, rate, fixed, floating)


def discount_quote(name: str, rate: float, start: float, end: float, accrual: float) -> Quote:
    """A bill, quoted by its rate of discount."""
    return Quote(name, end, rate, rate, [(start, accrual)], received=[(start, 1.0), (end, -1.0)])


def par_quote(name: str, rate: float, start: float, coupons: Flows) -> Quote:
    """The coupon of a bond that is worth its face at `start`."""
    end = coupons[-1][0]
    return Quote(name, end, rate, rate, coupons, received=[(start, 1.0), (end, -1.0)])


def zero_quote(name: str, rate: float, years: float, compounding: Compounding) -> Quote:
    step = 1e-5
    lower, factor, higher = discount_factor(
        rate=[rate - step, rate, rate + step], years=years, compounding=compounding
    ).tolist()
    per_rate = factor * math.log(higher / lower) / (2 * step)
    return Quote(name, years, rate, factor, [(0.0, 1.0)], (), [(years, 1.0)], per_rate)


def bond_quote(name: str, dirty_price: float, flows: Flows) -> Quote:
    """A bond's price. As a rate, it is its continuous yield."""
    years, amounts = np.array(flows).T
    risk = yield_risk(years=years, amounts=amounts, price=dirty_price, compounding="continuous")
    per_rate = -dirty_price * risk.modified_duration
    return Quote(name, years.max(), risk.rate, dirty_price, [(0.0, 1.0)], (), flows, per_rate)


def futures_convexity(
    *,
    rate: float,
    start: float,
    end: float,
    accrual: float,
    volatility: float,
    mean_reversion: float = 0.0,
    compounded: bool = False,
) -> float:
    """What a futures `rate` exceeds the forward rate by, in the Hull-White model.

    `volatility` is the short rate's, normal: 0.01 is 100 basis points a root year. A `compounded`
    overnight rate goes on moving through its own period.
    """

    def decayed(years: float, speed: float) -> float:
        return -math.expm1(-speed * years) / speed if speed else years

    over_period = decayed(end - start, mean_reversion)
    exponent = over_period**2 * decayed(start, 2 * mean_reversion)
    exponent += over_period * decayed(start, mean_reversion) ** 2 / 2
    if compounded:
        exponent += over_period**2 * (end - start) / 3
    return -math.expm1(-(volatility**2) * exponent) * (rate + 1 / accrual)


class Conditions:
    """Quotes side by side, so that all their errors and derivatives come from a few array steps."""

    def __init__(self, quotes: Sequence[Quote]) -> None:
        if not quotes:
            raise InputError("a curve needs at least one quote")
        self.quotes = quotes
        self._target = np.array([quote.target for quote in quotes])
        self._per_rate = np.array([quote.per_rate for quote in quotes])
        floating, self._floating_of = _stacked([quote.floating for quote in quotes], 3)
        received, self._received_of = _stacked([quote.received for quote in quotes], 2)
        annuity, self._annuity_of = _stacked([quote.annuity for quote in quotes], 2)
        self._received, self._annuity = received[1], annuity[1]
        columns = [*floating, received[0], annuity[0]]
        self.years, place = np.unique(np.concatenate(columns), return_inverse=True)
        self._places = np.split(place, np.cumsum([len(column) for column in columns[:-1]]))

    def errors(self, projection: Array, discounting: Array) -> tuple[Array, Array, Array]:
        """How far each quote is from the curves, as a rate, given each curve's growth to `years`.

        Also the derivatives of those errors by the growth of the one and of the other.
        """
        start, end, paid, received_at, annuity_at = self._places
        count, times = len(self.quotes), len(self.years)
        discount = np.exp(-discounting)
        interest = np.expm1(projection[end] - projection[start])
        floating = interest * discount[paid]
        received = self._received * discount[received_at]
        accruals = self._annuity * discount[annuity_at]
        annuity = np.bincount(self._annuity_of, accruals, count)
        value = np.bincount(self._floating_of, floating, count)
        ratio = (value + np.bincount(self._received_of, received, count)) / annuity

        def spread(owner: Any, place: Any, amounts: Array) -> Array:
            cells = np.bincount(owner * times + place, amounts, count * times)
            return np.asarray(cells.reshape(count, times) / (annuity * self._per_rate)[:, None])

        grown = floating + discount[paid]
        by_projection = spread(self._floating_of, end, grown) - spread(
            self._floating_of, start, grown
        )
        by_discounting = (
            spread(self._annuity_of, annuity_at, accruals * ratio[self._annuity_of])
            - spread(self._floating_of, paid, floating)
            - spread(self._received_of, received_at, received)
        )
        return (ratio - self._target) / self._per_rate, by_projection, by_discounting


def _stacked(each: Sequence[Sequence[tuple[float, ...]]], width: int) -> tuple[Array, Any]:
    rows = np.array([row for own in each for row in own]).reshape(-1, width)
    return rows.T, np.repeat(np.arange(len(each)), [len(own) for own in each])
