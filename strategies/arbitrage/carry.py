"""The cost of carrying an index to a future's expiry."""

import math
from typing import NamedTuple

import numpy as np

from backtester.pricing.arguments import Array

_NEWTON_STEPS = 50


class IndexCarry(NamedTuple):
    """An index at `spot`, for `years`, paying a continuous yield and cash dividends.

    `dividends` has rows of (years until paid, index points) for those that go ex by then. Rates
    are continuous.
    """

    spot: float
    years: float
    dividend_yield: float
    dividends: Array

    def forward(self, rate: float) -> float:
        """The fair value of the future when the basket is funded at `rate`."""
        times, amounts = self.dividends.T
        grown = self.spot * math.exp((rate - self.dividend_yield) * self.years)
        return grown - float(amounts @ np.exp(rate * (self.years - times)))

    def dividend_points(self, rate: float) -> float:
        """The dividends expected, without interest."""
        from_yield = self.dividend_yield * self.held_point_years(rate - self.dividend_yield)
        return from_yield + float(self.dividends[:, 1].sum())

    def held_point_years(self, growth: float) -> float:
        """The level, growing at this rate, summed over the time: what a running fee is paid on."""
        exponent = growth * self.years
        return self.spot * self.years * (math.expm1(exponent) / exponent if exponent else 1.0)

    def implied_repo(self, future: float) -> float:
        """The funding rate at which this price is fair. NaN if there is none."""
        if min(self.years, self.spot, future) <= 0:
            return math.nan
        times, amounts = self.dividends.T
        rate = self.dividend_yield + math.log((future + amounts.sum()) / self.spot) / self.years
        for _ in range(_NEWTON_STEPS):
            # In present values the gap rises and is concave in the rate, so Newton is safe.
            owed, discounts = future * math.exp(-rate * self.years), np.exp(-rate * times)
            gap = (
                self.spot * math.exp(-self.dividend_yield * self.years) - owed - amounts @ discounts
            )
            if abs(gap) < 1e-13 * self.spot:
                return float(rate)
            rate -= gap / (self.years * owed + (amounts * times) @ discounts)
        return math.nan
