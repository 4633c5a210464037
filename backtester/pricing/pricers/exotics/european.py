"""Claims on the price at expiry, and on one date before it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.exotics import corrections
from backtester.pricing.exotics.compounds import compound
from backtester.pricing.exotics.lognormal import Lognormal, black, cdf, vanilla
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Asset, Outlook


class Cash(Claim):
    """Pays 1 at expiry."""

    def payoff(self, path: Path) -> Numbers:
        return 1.0

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return True

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        return outlook.law().discount


@dataclass(frozen=True)
class Vanilla(Claim):
    sign: float
    strike: float

    def payoff(self, path: Path) -> Numbers:
        return np.maximum(self.sign * (path.price - self.strike), 0.0)

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return True

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        return vanilla(outlook.law(self.strike), self.sign, self.strike)


@dataclass(frozen=True)
class Digital(Claim):
    """Pays 1 if it ends in the money."""

    sign: float
    strike: float
    smile: str

    def payoff(self, path: Path) -> Numbers:
        return 1.0 * (self.sign * (path.price - self.strike) > 0)

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return True

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        return outlook.law().discount * self.chance(outlook.asset, outlook.years)

    def chance(self, asset: Asset, years: Numbers) -> Numbers:
        """Of being in the money at each time ahead."""
        law = asset.to(years, self.strike)
        # A stochastic model's digital is the slope of its calls, and needs no approximation.
        if self.smile == "skew" or asset.is_stochastic:
            above = corrections.chance_above(law, lambda k: asset.volatility(k, years), self.strike)
        elif self.smile == "vanna_volga":
            dates = [self._by_vanna_volga(asset, each) for each in np.atleast_1d(years)]
            above = np.hstack(dates)
        else:
            above = cdf(law.score(self.strike))
        return above if self.sign > 0 else 1 - above

    def _by_vanna_volga(self, asset: Asset, years: float) -> Numbers:
        def flat(law: Lognormal) -> Array:
            return np.asarray(law.discount * cdf(law.score(self.strike)))

        law = asset.to(years)
        cost = corrections.vanna_volga_cost(
            law, lambda strike: asset.volatility(strike, years), pillars(asset, years), flat
        )
        return np.clip((flat(law) + cost) / law.discount, 0.0, 1.0)


def pillars(asset: Asset, years: float) -> Array:
    """The vanna-volga strikes, which stay where they are while the market is bumped."""
    return corrections.pillar_strikes(Asset(*asset[:4]).to(years))


@dataclass(frozen=True)
class Power(Claim):
    sign: float
    raised_strike: float
    power: float
    pays_difference: bool

    @property
    def strike(self) -> float:
        """The price at which it comes into the money."""
        return float(self.raised_strike ** (1 / self.power))

    def payoff(self, path: Path) -> Numbers:
        raised = path.price**self.power
        gain = self.sign * (raised - self.raised_strike)
        return (gain > 0) * (gain if self.pays_difference else raised)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        law, power = outlook.law(self.strike), self.power
        mean = law.forward**power * np.exp(power * (power - 1) * law.deviation**2 / 2)
        if self.pays_difference:
            return law.discount * black(self.sign, mean, self.raised_strike, power * law.deviation)
        score = law.score(self.strike) + power * law.deviation
        return law.discount * mean * cdf(self.sign * score)


@dataclass(frozen=True)
class Chooser(Claim):
    """By put-call parity, a call and a put that ends at the choice: true in any model."""

    simulated: ClassVar[bool] = False
    strike: float

    def decide(self, asset: Asset, years: float) -> float:
        return 1.0 if asset.to(years).forward.item() >= self.strike else -1.0

    def payoff(self, path: Path) -> Numbers:
        return np.maximum(path.decision * (path.price - self.strike), 0.0)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        law = outlook.law(self.strike)
        if path.decision is not None:
            return vanilla(law, path.decision, self.strike)
        still, choice = Asset(*outlook.asset[:4]), outlook.fixing_years
        level = self.strike * still.to(choice).forward / still.to(outlook.years).forward
        put = black(-1.0, law.forward, self.strike, outlook.asset.to(choice, level).deviation)
        return vanilla(law, 1.0, self.strike) + law.discount * put


@dataclass(frozen=True)
class Compound(Claim):
    """An option to trade, for `premium`, one that expires `extra_years` later."""

    simulated: ClassVar[bool] = False
    sign: float
    premium: float
    option_sign: float
    strike: float
    extra_years: float

    def decide(self, asset: Asset, years: float) -> float | None:
        if years > 0:
            return None
        law = asset.to(self.extra_years, self.strike)
        return float(vanilla(law, self.option_sign, self.strike).item())

    def payoff(self, path: Path) -> Numbers:
        return np.maximum(self.sign * (path.decision - self.premium), 0.0)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        last = outlook.asset.to(outlook.years + self.extra_years, self.strike)
        first = outlook.law(self.strike)
        return compound(first, self.sign, self.premium, last, self.option_sign, self.strike)
