"""Smiles that pass through quoted volatilities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array, positive
from backtester.pricing.black import black_76
from backtester.pricing.implied import implied_volatility
from backtester.pricing.smiles.base import ExpirySmile, store_curve, store_numbers
from backtester.pricing.smiles.fitting import Points


@dataclass(frozen=True, kw_only=True)
class InterpolatedSmile(ExpirySmile):
    """Total variance interpolated in log strike, and flat beyond the quotes.

    The curve is a monotone cubic, which never overshoots.
    """

    strikes: Sequence[float]
    volatilities: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        store_curve(self, "strikes", "volatilities")
        positive("strikes", self.strikes)
        positive("volatilities", self.volatilities)

    @cached_property
    def _variance(self) -> Callable[[Array], Array]:
        nodes = np.log(np.divide(self.strikes, self.forward))
        variances = np.square(self.volatilities)
        if len(nodes) < 3:
            return lambda place: np.interp(place, nodes, variances)
        from scipy.interpolate import PchipInterpolator

        curve = PchipInterpolator(nodes, variances)
        return lambda place: curve(np.clip(place, nodes[0], nodes[-1]))

    def _volatility(self, log_moneyness: Array) -> Array:
        return np.sqrt(self._variance(log_moneyness))


def interpolate(points: Points) -> InterpolatedSmile:
    """Quotes at one strike are averaged."""
    strikes, groups = np.unique(points.strike, return_inverse=True)
    squares = points.weight**2
    means = np.bincount(groups, squares * points.volatility) / np.bincount(groups, squares)
    return InterpolatedSmile(
        forward=points.forward,
        time=points.time,
        strikes=strikes.tolist(),
        volatilities=means.tolist(),
    )


@dataclass(frozen=True, kw_only=True)
class FloatingSkew(ExpirySmile):
    """An exchange's skew: offsets to the volatility at the money, by strike over forward.

    Offsets are linear between the nodes and flat beyond them. On a later day,
    `dataclasses.replace` the forward and `at_the_money`.
    """

    at_the_money: float
    moneyness: Sequence[float]
    offsets: Sequence[float]
    min_volatility: float = 0.0
    max_volatility: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "at_the_money", "min_volatility")
        store_curve(self, "moneyness", "offsets")
        positive("at_the_money", self.at_the_money)
        if not self.min_volatility < self.max_volatility:
            raise InputError(f"min_volatility must be below max_volatility, got {self}")
        if not 0 < self.moneyness[0] <= 1 <= self.moneyness[-1]:
            raise InputError("moneyness is strike over forward, so it must be positive and span 1")

    def _volatility(self, log_moneyness: Array) -> Array:
        offset = np.interp(np.exp(log_moneyness), self.moneyness, self.offsets)
        return np.clip(self.at_the_money + offset, self.min_volatility, self.max_volatility)


def as_floating_skew(points: Points) -> FloatingSkew:
    """Restate volatilities that were published by strike."""
    quotes = interpolate(points)
    level = float(np.interp(points.forward, quotes.strikes, quotes.volatilities))
    return FloatingSkew(
        forward=points.forward,
        time=points.time,
        at_the_money=level,
        moneyness=[each / points.forward for each in quotes.strikes],
        offsets=[each - level for each in quotes.volatilities],
    )


@dataclass(frozen=True, kw_only=True)
class VannaVolgaSmile(ExpirySmile):
    """The currency market's smile through three quotes, the middle one at the money.

    An option costs its price at the middle volatility, plus what the smile adds to the quoted
    options that match its vega, vanna and volga.
    """

    strikes: Sequence[float]
    volatilities: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        store_curve(self, "strikes", "volatilities")
        positive("strikes", self.strikes)
        positive("volatilities", self.volatilities)
        if len(self.strikes) != 3:
            raise InputError(f"vanna-volga takes three strikes, got {len(self.strikes)}")

    def _volatility(self, log_moneyness: Array) -> Array:
        strikes = np.concatenate([self.strikes, self.forward * np.exp(log_moneyness)])
        right, level = np.where(strikes < self.forward, -1, 1), self.volatilities[1]
        volatilities = [self.volatilities, [level] * 3]
        forward, time = self.forward, self.time
        flat = black_76(
            right=right, forward=forward, strike=strikes, time=time, rate=0, volatility=level
        )
        quoted, plain = black_76(
            right=1, forward=forward, strike=self.strikes, time=time, rate=0,
            volatility=volatilities,
        ).value  # fmt: skip
        risks = np.array([flat.vega, flat.vanna, flat.volga])
        price = flat.value + (quoted - plain) @ np.linalg.solve(risks[:, :3], risks)
        found: Array = implied_volatility(
            right=right, forward=forward, strike=strikes, time=time, rate=0, price=price
        )
        return found[3:]
