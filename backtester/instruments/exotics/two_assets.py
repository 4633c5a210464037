"""Options on two prices: two assets, or one asset and an exchange rate."""

from typing import ClassVar

from backtester.instruments.exotics.base import CallOrPut, Exotic
from backtester.validation import Name, NotNegative, Number, Positive, terms


@terms
class TwoAssets(Exotic):
    """Both underlyings are in the contract's currency, and their prices are scaled by `weights`."""

    abstract: ClassVar[bool] = True
    second_underlying: Name
    weights: tuple[Positive, Positive] = (1.0, 1.0)

    @property
    def underlyings(self) -> tuple[str, ...]:
        return self.underlying, self.second_underlying


@terms
class ExchangeOption(TwoAssets):
    """The right to receive `underlying` and give `second_underlying`."""


@terms
class SpreadOption(TwoAssets, CallOrPut):
    """A call or put on `underlying` less `second_underlying`. The strike may be negative."""

    strike: Number


@terms
class BestOfOption(TwoAssets, CallOrPut):
    """A call or put on the higher of two prices. A call struck at zero pays that price."""

    strike: NotNegative


@terms
class WorstOfOption(TwoAssets, CallOrPut):
    """A call or put on the lower of two prices. A call struck at zero pays that price."""

    strike: NotNegative


@terms
class ForeignOption(CallOrPut):
    """Paid in `currency`, on an underlying in another. `pair` is the `FxSpot` of the two."""

    abstract: ClassVar[bool] = True
    strike: Positive
    pair: Name

    @property
    def underlyings(self) -> tuple[str, ...]:
        return self.underlying, self.pair


@terms
class QuantoOption(ForeignOption):
    """Struck in the underlying's currency. Each unit of payoff is paid as `fixed_rate` of ours."""

    fixed_rate: Positive = 1.0


@terms
class CompoOption(ForeignOption):
    """Struck in the contract's currency, on the price converted at the rate of the expiry."""
