"""The `[execution]` settings: when orders fill and what trading costs."""

import dataclasses
from dataclasses import field
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from backtester.validation import Fraction, Name, NotNegative, Positive, terms

_SHARE_OF_VALUE = dict.fromkeys(
    ("percent", "percentage", "rate", "bps"), "Use fraction, which is 0.001 for 0.1%."
)


@terms
class Commission:
    """Money per contract or share, a `fraction` of the value traded, and money per order.

    An order that fills in parts pays `per_order` and `minimum` once.
    """

    guesses: ClassVar[dict[str, str]] = _SHARE_OF_VALUE
    per_unit: NotNegative = 0.0
    fraction: Fraction = 0.0
    per_order: NotNegative = 0.0
    minimum: NotNegative = 0.0

    def charge(self, quantity: Any, value: Any) -> Any:
        """The fee for an order of this unsigned quantity and value, or for arrays of them."""
        fee = self.per_unit * quantity + self.fraction * value + self.per_order
        return max(fee, self.minimum) if isinstance(fee, float) else fee.clip(self.minimum)


@terms
class Spread:
    """The whole gap from bid to ask where the data has neither. A trade pays half of it."""

    guesses: ClassVar[dict[str, str]] = _SHARE_OF_VALUE
    points: NotNegative = 0.0
    fraction: Fraction = 0.0

    def half(self, price: Any) -> Any:
        """Points paid on a price, or on an array of them."""
        return (self.points + self.fraction * abs(price)) / 2


@terms
class Slippage:
    """A move against each trade, on top of the spread.

    `impact` is the fraction of the price that taking a bar's whole volume would cost; it falls
    with the square root of the share taken.
    """

    guesses: ClassVar[dict[str, str]] = _SHARE_OF_VALUE
    points: NotNegative = 0.0
    fraction: Fraction = 0.0
    impact: NotNegative = 0.0

    def move(self, price: Any, volume_share: float) -> Any:
        """Points paid on a price, or on an array of them."""
        return self.points + (self.fraction + self.impact * volume_share**0.5) * abs(price)


@terms
class Costs:
    """What applies to the trades in a symbol.

    `purchase_tax` is a fraction of the value of shares bought. `volume_share` caps what fills in
    one bar, and the rest of the order keeps working. An order beyond `max_order`, or one that would
    take a contract's position beyond `max_position`, is rejected.
    """

    commission: Commission | None = None
    spread: Spread | None = None
    slippage: Slippage | None = None
    purchase_tax: Fraction | None = None
    volume_share: Annotated[Positive, Field(le=1)] | None = None
    max_order: NotNegative | None = None
    max_position: NotNegative | None = None


@terms
class Execution(Costs):
    """Orders fill at the "next" real price, or at once at the "close" that the strategy just saw.

    `by_symbol` overrides the costs that it sets, for a contract or a whole chain.
    """

    fill: Literal["next", "close"] = "next"
    by_symbol: dict[Name, Costs] = field(default_factory=dict)

    def costs_of(self, symbol: str, chain_symbol: str) -> Costs:
        own = self.by_symbol.get(symbol) or self.by_symbol.get(chain_symbol)
        if own is None:
            return self
        names = [each.name for each in dataclasses.fields(Costs)]
        return Costs(
            **{name: getattr(self if getattr(own, name) is None else own, name) for name in names}
        )
