"""A claim is a payoff on paths with its value. Each contract is one claim, or a sum of them.

The payoff settles the contract in the book, and is what Monte Carlo averages.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.pricers.exotics.outlook import Asset, Outlook


class Path(NamedTuple):
    """What prices have done so far, with a row for each path."""

    price: Numbers
    """The latest: at expiry, the final one."""
    fixings: Array = np.empty((1, 0))
    summarised: int = 0
    """How many earlier fixings the contract's terms sum up."""
    lowest: Numbers = np.inf
    highest: Numbers = -np.inf
    other: Numbers = None
    """The second asset's price, or the exchange rate into the contract's currency."""
    decision: Numbers = None


class Claim:
    simulated: ClassVar[bool] = True
    """Whether a stochastic model values it on paths, rather than by its implied volatilities."""

    def payoff(self, path: Path) -> Numbers:
        """What is paid at expiry, or at once if it has `ended`."""
        raise NotImplementedError

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        """The value now, if it `has_formula`. The path is held while the outlook is bumped."""
        raise NotImplementedError

    def has_formula(self, outlook: Outlook) -> bool:
        return True

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        """Whether what is left is paid on single dates' prices, which a smile values exactly."""
        return False

    def ended(self, path: Path) -> Numbers:
        """Whether a touch has ended it before its expiry."""
        return False

    def decide(self, asset: Asset, years: float) -> float | None:
        """What the holder's choice rests on, once no fixing is left. `years` is to expiry."""
        return None

    def volatility(self, outlook: Outlook) -> Numbers:
        """The one volatility that its vega is set against in attribution."""
        return outlook.smile(getattr(self, "strike", None) or outlook.asset.price)


@dataclass(frozen=True)
class Sum(Claim):
    """Amounts of claims on one path. It ends early when all of them have."""

    legs: tuple[tuple[float, Claim], ...]

    @classmethod
    def of(cls, *legs: tuple[float, Claim]) -> "Sum":
        return cls(tuple(leg for leg in legs if leg[0]))

    def payoff(self, path: Path) -> Numbers:
        return sum(amount * leg.payoff(path) for amount, leg in self.legs)

    def value(self, outlook: Outlook, path: Path) -> Numbers:
        return sum(amount * leg.value(outlook, path) for amount, leg in self.legs)

    def has_formula(self, outlook: Outlook) -> bool:
        return all(leg.has_formula(outlook) for _, leg in self.legs)

    def rests_on_smile(self, outlook: Outlook, path: Path) -> bool:
        return all(leg.rests_on_smile(outlook, path) for _, leg in self.legs)

    def ended(self, path: Path) -> Numbers:
        ended: Numbers = True
        for _, leg in self.legs:
            ended = ended & leg.ended(path)
        return ended

    def volatility(self, outlook: Outlook) -> Numbers:
        return self.legs[0][1].volatility(outlook)
