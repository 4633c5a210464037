"""Contracts that pay a share's or an index's return against interest."""

from typing import ClassVar

from backtester.instruments.base import Contract
from backtester.validation import Moment, Name, Number, PositiveCount, terms


@terms
class EquitySwap(Contract):
    """Trades at the `underlying`'s own prices, costs nothing to enter, and passes on dividends.

    On the value at which it was last settled or traded, a long position pays the currency's rate
    plus `long_spread`, and a short one earns that rate less `short_spread`.
    """

    abstract: ClassVar[bool] = True
    underlying: Name
    long_spread: Number = 0.0
    short_spread: Number = 0.0

    @property
    def margined(self) -> bool:
        return True

    @property
    def underlying_symbol(self) -> str:
        return self.underlying

    @property
    def price_symbol(self) -> str:
        return self.underlying


@terms
class Cfd(EquitySwap):
    """A contract for difference: it settles in cash each day, and never expires."""


@terms
class TotalReturnSwap(EquitySwap):
    """Settles its gain and its interest at `expiry`, and every `reset_months` before that."""

    expiry: Moment
    reset_months: PositiveCount | None = None
