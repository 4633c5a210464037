"""Volatility by time to expiry alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, Numbers, columns, positive, refuse, shaped
from backtester.pricing.smiles.base import store_curve, store_numbers, strike_slope


@dataclass(frozen=True, kw_only=True)
class TermStructure:
    """Total variance linear between `times`, in years, with volatility flat beyond them."""

    times: Sequence[float]
    volatilities: Sequence[float]

    def __post_init__(self) -> None:
        store_curve(self, "times", "volatilities")
        positive("times", self.times)
        positive("volatilities", self.volatilities)

    def _variance_rate(self, time: Array) -> Array:
        within = np.clip(time, self.times[0], self.times[-1])
        return np.interp(within, self.times, np.square(self.volatilities) * self.times) / within

    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The volatility to each time, the same at every strike."""
        shape, (_, time) = columns(strike=strike, time=time)
        return shaped(np.sqrt(self._variance_rate(time)), shape)

    def slope(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """Zero: there is no skew."""
        return strike_slope(self, strike, time)

    def forward_volatility(self, start: ArrayLike, end: ArrayLike) -> Numbers:
        """The volatility between two future times, in years."""
        shape, (start, end) = columns(start=start, end=end)
        refuse(start < 0, start, "start must not be negative")
        refuse(end <= start, end, "end must be after start")
        added = self._variance_rate(end) * end - self._variance_rate(start) * start
        refuse(added < -1e-15, end, "total variance falls before this end, a calendar arbitrage")
        return shaped(np.sqrt(np.maximum(added, 0.0) / (end - start)), shape)


@dataclass(frozen=True, kw_only=True)
class PowerTermStructure:
    """`long_run + (one_month - long_run) / months**decay`, where a month is a twelfth of a year."""

    one_month: float
    decay: float
    long_run: float = 0.0

    def __post_init__(self) -> None:
        store_numbers(self, "one_month", "decay", "long_run")
        positive("one_month", self.one_month)

    @classmethod
    def fit(cls, *, time: ArrayLike, volatility: ArrayLike, long_run: float = 0.0) -> Self:
        """Least squares in logarithms, for a given `long_run`. Time is in years."""
        _, (time, volatility, level) = columns(time=time, volatility=volatility, long_run=long_run)
        if len(np.unique(positive("time", time))) < 2:
            raise InputError("a term structure needs volatilities at two times or more")
        side = np.sign(volatility[0] - long_run)
        excess = side * (volatility - level)
        refuse(excess <= 0, volatility, "volatilities must all lie on one side of long_run")
        slope, intercept = np.polyfit(np.log(12 * time), np.log(excess), 1)
        return cls(one_month=long_run + side * np.exp(intercept), decay=-slope, long_run=long_run)

    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The volatility to each time, which must be positive, the same at every strike."""
        shape, (_, time) = columns(strike=strike, time=positive("time", time))
        found = self.long_run + (self.one_month - self.long_run) / (12 * time) ** self.decay
        refuse(found <= 0, time, "the term structure has no positive volatility at a time")
        return shaped(found, shape)

    def slope(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """Zero: there is no skew."""
        return strike_slope(self, strike, time)
