"""The lognormal law, and the European claims that the other formulas are made of."""

from typing import Any, NamedTuple

import numpy as np

from backtester.pricing.arguments import Array, Numbers

# Formulas divide by both, and reach their limits smoothly from here.
LEAST_VOLATILITY, LEAST_YEARS = 1e-6, 1e-14


class Lognormal(NamedTuple):
    """An underlying from now to `time` years ahead, with constant continuous rates."""

    spot: Numbers
    time: Numbers
    rate: Numbers
    dividend_yield: Numbers
    volatility: Numbers

    @property
    def forward(self) -> Numbers:
        return self.spot * np.exp((self.rate - self.dividend_yield) * self.time)

    @property
    def discount(self) -> Numbers:
        return np.exp(-self.rate * self.time)

    @property
    def deviation(self) -> Numbers:
        """The standard deviation of the log price at `time`."""
        return self.volatility * np.sqrt(self.time)

    @property
    def drift(self) -> Numbers:
        """The mean change in the log price over a year."""
        return self.rate - self.dividend_yield - self.volatility**2 / 2

    def score(self, level: Numbers) -> Numbers:
        """Black's d2: how many deviations the median price is above `level`, which may be 0."""
        with np.errstate(divide="ignore"):
            distance = np.log(self.spot) - np.log(level)
        return (distance + self.drift * self.time) / self.deviation


def special() -> Any:
    """scipy.special, loaded late so that importing the package stays quick."""
    import scipy.special

    return scipy.special


def cdf(score: Numbers) -> Numbers:
    return special().ndtr(score)


def density(score: Numbers) -> Numbers:
    return np.exp(-score * score / 2) / np.sqrt(2 * np.pi)


def total(terms: Array) -> Array:
    """Each row's sum, as a column."""
    return np.asarray(terms.sum(axis=-1, keepdims=True))


def bivariate_cdf(first: Numbers, second: Numbers, correlation: Numbers) -> Numbers:
    """The chance that two standard normals are both below their limits, by Owen's T function."""
    first, second = (np.where(x == 0, 1e-100, np.clip(x, -40, 40)) for x in (first, second))
    correlation = np.clip(correlation, -1 + 1e-15, 1 - 1e-15)
    root = np.sqrt((1 - correlation) * (1 + correlation))
    return (
        (cdf(first) + cdf(second) - (first * second < 0)) / 2
        - special().owens_t(first, (second - correlation * first) / (first * root))
        - special().owens_t(second, (first - correlation * second) / (second * root))
    )


def black(sign: Numbers, forward: Numbers, strike: Numbers, deviation: Numbers) -> Numbers:
    """The mean payoff of a call or put on a lognormal variable. The strike may have any sign."""
    deviation = np.maximum(deviation, 1e-12)
    score = (np.log(forward) - np.log(np.maximum(strike, 1e-300))) / deviation - deviation / 2
    return sign * (forward * cdf(sign * (score + deviation)) - strike * cdf(sign * score))


def vanilla(law: Lognormal, sign: Numbers, strike: Numbers) -> Numbers:
    return law.discount * black(sign, law.forward, strike, law.deviation)


class Band(NamedTuple):
    """Pays `shares` of the underlying plus `cash` if the final price is from `low` to `high`."""

    low: Numbers
    high: Numbers
    shares: Numbers
    cash: Numbers

    @classmethod
    def option(cls, sign: Numbers, strike: Numbers) -> "Band":
        low, high = np.where(sign > 0, strike, 0.0), np.where(sign > 0, np.inf, strike)
        return cls(low, high, sign, -sign * strike)

    def within(self, lower: Numbers, upper: Numbers) -> "Band":
        low, high = np.clip(self.low, lower, upper), np.clip(self.high, lower, upper)
        return self._replace(low=low, high=high)

    def payoff(self, price: Numbers) -> Numbers:
        return (self.shares * price + self.cash) * ((price >= self.low) & (price <= self.high))

    def value(self, law: Lognormal, image: Numbers = 0.0) -> Numbers:
        """Its value, or that of its reflection: from a log spot moved by `image`, reweighted."""
        deviation, weight = law.deviation, image * law.drift / law.volatility**2
        above, below = (law.score(level) + image / deviation for level in (self.low, self.high))
        cash = _weighted_chance(weight, below, above)
        shares = _weighted_chance(weight + image, below + deviation, above + deviation)
        return law.discount * (self.shares * law.forward * shares + self.cash * cash)


def _weighted_chance(log_weight: Numbers, start: Numbers, end: Numbers) -> Numbers:
    """A huge weight can meet a tiny chance, so they meet as logarithms, in the nearer tail."""
    flip = start > 0
    start, end = np.where(flip, -end, start), np.where(flip, -start, end)
    log_weight, log_cdf = np.where(start < end, log_weight, -np.inf), special().log_ndtr
    return np.exp(log_weight + log_cdf(end)) - np.exp(log_weight + log_cdf(start))
