"""Smiles that pass through quoted volatilities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, positive
from backtester.pricing.black import black_76
from backtester.pricing.implied import implied_volatility
from backtester.pricing.smiles.base import ExpirySmile, store_curve, store_numbers
from backtester.pricing.smiles.fitting import usable_points


@dataclass(frozen=True, kw_only=True)
class InterpolatedSmile(ExpirySmile):
    """Total variance interpolated in log strike, and flat beyond the quotes.

    The curve is a monotone cubic, which never overshoots, or straight lines if not `smooth`.
    """

    strikes: Sequence[float]
    volatilities: Sequence[float]
    smooth: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        store_curve(self, "strikes", "volatilities")
        positive("strikes", self.strikes)
        positive("volatilities", self.volatilities)

    @classmethod
    def fit(
        cls,
        *,
        forward: float,
        time: float,
        strike: ArrayLike,
        volatility: ArrayLike,
        weight: ArrayLike = 1.0,
    ) -> Self:
        """From quotes in any order. Those at one strike are averaged, and NaN is left out."""
        points = usable_points(forward, time, strike, volatility, weight, least=1)
        strikes, groups = np.unique(points.strike, return_inverse=True)
        squares = points.weight**2
        means = np.bincount(groups, squares * points.volatility) / np.bincount(groups, squares)
        return cls(
            forward=forward, time=time, strikes=strikes.tolist(), volatilities=means.tolist()
        )

    @cached_property
    def _variance(self) -> Callable[[Array], Array]:
        nodes = np.log(np.divide(self.strikes, self.forward))
        variances = np.square(self.volatilities)
        if not self.smooth or len(nodes) < 3:
            return lambda place: np.interp(place, nodes, variances)
        from scipy.interpolate import PchipInterpolator

        curve = PchipInterpolator(nodes, variances)
        return lambda place: curve(np.clip(place, nodes[0], nodes[-1]))

    def _volatility(self, log_moneyness: Array) -> Array:
        return np.sqrt(self._variance(log_moneyness))


@dataclass(frozen=True, kw_only=True)
class FloatingSkew(ExpirySmile):
    """An exchange's skew: offsets to the at-the-money volatility, by strike over forward less 1.

    Offsets are linear between the nodes and flat beyond them, and the result is held between
    `floor` and `cap`. On a later day, `dataclasses.replace` the forward and `at_the_money`.
    """

    at_the_money: float
    moneyness: Sequence[float]
    offsets: Sequence[float]
    floor: float = 0.0
    cap: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        store_numbers(self, "at_the_money", "floor")
        store_curve(self, "moneyness", "offsets")
        positive("at_the_money", self.at_the_money)
        if not self.floor < self.cap:
            raise InputError(f"floor must be below cap, got {self.floor} and {self.cap}")
        if not self.moneyness[0] <= 0 <= self.moneyness[-1]:
            raise InputError("moneyness is strike over forward less 1, so it must span zero")

    @classmethod
    def fit(
        cls,
        *,
        forward: float,
        time: float,
        strike: ArrayLike,
        volatility: ArrayLike,
        weight: ArrayLike = 1.0,
    ) -> Self:
        """Restate volatilities published by strike in floating form."""
        quotes = InterpolatedSmile.fit(
            forward=forward, time=time, strike=strike, volatility=volatility, weight=weight
        )
        level = float(np.interp(forward, quotes.strikes, quotes.volatilities))
        return cls(
            forward=forward,
            time=time,
            at_the_money=level,
            moneyness=[each / forward - 1 for each in quotes.strikes],
            offsets=[each - level for each in quotes.volatilities],
        )

    def _volatility(self, log_moneyness: Array) -> Array:
        offset = np.interp(np.expm1(log_moneyness), self.moneyness, self.offsets)
        return np.clip(self.at_the_money + offset, self.floor, self.cap)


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
