"""Exchanges of two currencies on later dates."""

from datetime import date
from typing import ClassVar, NamedTuple

from backtester.instruments.base import Contract
from backtester.validation import Name, Positive, terms


class Leg(NamedTuple):
    """One exchange: `sign` units of the base currency at `rate`, which the term `name` holds."""

    name: str
    sign: float
    delivery: date
    rate: float | None


@terms
class FxExchange(Contract):
    """What forwards and swaps share."""

    abstract: ClassVar[bool] = True
    underlying: Name
    delivery: date
    rate: Positive | None = None

    @property
    def underlying_symbol(self) -> str:
        return self.underlying

    @property
    def notional_symbol(self) -> str:
        return self.underlying

    @property
    def legs(self) -> tuple[Leg, ...]:
        """In the order of their dates."""
        return (Leg("rate", 1.0, self.delivery, self.rate),)


@terms
class FxForward(FxExchange):
    """Buys `multiplier` units of the base currency of `underlying` at `rate`, on `delivery`.

    With no `rate`, it is struck at the market's forward rate when it is first traded. Its price is
    its present value, in the quote currency for one unit of the base: zero at the market.
    """


@terms
class FxSwap(FxExchange):
    """Sells the base currency at `near_rate` on `near_delivery`, and buys it back on `delivery`.

    Rates left out, and the price, are as for an `FxForward`.
    """

    near_delivery: date
    near_rate: Positive | None = None

    def __post_init__(self) -> None:
        if self.near_delivery >= self.delivery:
            raise ValueError(
                f"near_delivery, {self.near_delivery}, must be before delivery, {self.delivery}"
            )

    @property
    def legs(self) -> tuple[Leg, ...]:
        return (Leg("near_rate", -1.0, self.near_delivery, self.near_rate), *super().legs)
