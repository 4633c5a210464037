"""Claims on two prices. They are lognormal at the market's implied volatilities, in any model."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from backtester.pricing.arguments import Numbers
from backtester.pricing.exotics import two_assets
from backtester.pricing.exotics.lognormal import Lognormal, vanilla
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Asset, Outlook


@dataclass(frozen=True)
class Pair(Claim):
    simulated: ClassVar[bool] = False
    sign: float
    level: float
    weights: tuple[float, float]

    def laws(self, outlook: Outlook) -> tuple[Lognormal, Lognormal, Numbers]:
        first, second = outlook.law(), cast(Asset, outlook.other).to(outlook.years)
        return (
            first._replace(spot=first.spot * self.weights[0]),
            second._replace(spot=second.spot * self.weights[1]),
            outlook.correlation,
        )


class Spread(Pair):
    def payoff(self, path: Path) -> Numbers:
        spread = self.weights[0] * path.price - self.weights[1] * path.other
        return np.maximum(self.sign * (spread - self.level), 0.0)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        if self.level == 0 and self.sign > 0:
            return two_assets.exchange(*self.laws(outlook))
        return two_assets.spread(*self.laws(outlook), self.sign, self.level)


@dataclass(frozen=True)
class Rainbow(Pair):
    side: float
    """1 for the higher price, and -1 for the lower."""

    def payoff(self, path: Path) -> Numbers:
        pick = np.maximum if self.side > 0 else np.minimum
        chosen = pick(self.weights[0] * path.price, self.weights[1] * path.other)
        return np.maximum(self.sign * (chosen - self.level), 0.0)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        return two_assets.best_or_worst(*self.laws(outlook), self.side, self.sign, self.level)


def pair_power(pair: Asset) -> float:
    """1 if the pair's price converts into the contract's currency, and -1 if out of it."""
    return 1.0 if pair.own_currency == pair.currency else -1.0


@dataclass(frozen=True)
class Quanto(Claim):
    simulated: ClassVar[bool] = False
    sign: float
    strike: float
    fixed_rate: float

    def payoff(self, path: Path) -> Numbers:
        return self.fixed_rate * np.maximum(self.sign * (path.price - self.strike), 0.0)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        law, pair = outlook.law(self.strike), cast(Asset, outlook.other)
        volatilities = outlook.smile(outlook.asset.price) * pair.volatility(
            pair.price, outlook.years
        )
        covariance = pair_power(pair) * outlook.correlation * volatilities
        law = law._replace(dividend_yield=law.dividend_yield + covariance)
        return self.fixed_rate * vanilla(law, self.sign, self.strike)


@dataclass(frozen=True)
class Compo(Claim):
    simulated: ClassVar[bool] = False
    sign: float
    level: float

    def payoff(self, path: Path) -> Numbers:
        return np.maximum(self.sign * (path.price * path.other - self.level), 0.0)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        asset, pair, law = outlook.asset, cast(Asset, outlook.other), outlook.law()
        power = pair_power(pair)
        exchange = law._replace(volatility=pair.volatility(pair.price, outlook.years))
        deviation = two_assets.joint_deviation(law, exchange, -power * outlook.correlation)
        own_rate = asset.market.rate(asset.own_currency, np.array([outlook.years]))
        converted = law._replace(
            spot=law.spot * pair.spot**power,
            dividend_yield=law.dividend_yield + own_rate - law.rate,
            volatility=deviation / np.sqrt(law.time),
        )
        return vanilla(converted, self.sign, self.level)
