"""The terms that every instrument has."""

import math
from dataclasses import field
from decimal import Decimal
from typing import Any, ClassVar

from backtester.errors import InputError
from backtester.validation import Currency, Name, Positive, terms


@terms
class Instrument:
    """A contract, or a chain of them.

    `multiplier` is money per unit held and per point of price. Quantities are multiples of `lot`
    unless `fractional`. `tick` is the price step. `calendar` is an exchange_calendars name such as
    "XNYS": it turns bare dates into closing times and counts trading days. `currency` defaults to
    the run's.
    """

    symbol: Name = field(kw_only=False)
    currency: Currency | None = None
    multiplier: Positive = 1.0
    lot: Positive = 1.0
    fractional: bool = False
    tick: Positive | None = None
    calendar: Name | None = None

    def shared_terms(self) -> dict[str, Any]:
        """What a chain hands down to each of its contracts."""
        names = ("currency", "multiplier", "lot", "fractional", "tick", "calendar")
        return {name: getattr(self, name) for name in names}

    def round_to_lot(self, quantity: float, *, toward_zero: bool = False) -> float:
        """The nearest quantity that can be held."""
        if self.fractional:
            return float(quantity)
        exact = quantity / self.lot
        lots = round(exact)
        if toward_zero and not math.isclose(lots, exact, rel_tol=1e-12):
            lots = math.trunc(exact)
        return float(lots) if self.lot == 1 else float(lots * Decimal(repr(self.lot)))

    def checked_quantity(self, quantity: float) -> float:
        """The quantity without float dust, or an error when it is not a multiple of the lot."""
        if self.lot == 1 and type(quantity) is int:
            return float(quantity)
        if not math.isfinite(quantity):
            raise InputError(f"the quantity of {self.symbol} must be a number, not {quantity}")
        rounded = self.round_to_lot(quantity)
        if not math.isclose(rounded, quantity, rel_tol=1e-12, abs_tol=1e-9 * self.lot):
            raise InputError(
                f"{quantity} of {self.symbol} is not a multiple of its lot, {self.lot:g}. "
                "Round it, or declare the instrument with fractional = true."
            )
        return rounded


@terms
class Contract(Instrument):
    """An instrument that has one price, as opposed to a chain."""

    abstract: ClassVar[bool] = True

    @property
    def tradable(self) -> bool:
        return True

    @property
    def margined(self) -> bool:
        """Whether it costs nothing to enter, and moves cash at each settlement instead."""
        return False

    @property
    def chain_symbol(self) -> str:
        """The symbol of the chain that lists it, or its own."""
        return self.symbol

    @property
    def underlying_symbol(self) -> str:
        """The symbol whose price drives its value."""
        return self.symbol

    @property
    def price_symbol(self) -> str:
        """The symbol at whose prices it trades."""
        return self.symbol

    @property
    def notional_symbol(self) -> str | None:
        """For a contract worth about nothing: the symbol on whose price its costs fall."""
        return None

    @property
    def costs_symbol(self) -> str:
        """Whose entry in `execution.by_symbol` applies when it has none of its own."""
        return self.notional_symbol or self.chain_symbol

    @property
    def stated_notional(self) -> float | None:
        """For a contract worth about nothing: the amount in its terms that bears its costs."""
        return None

    @property
    def brought_in(self) -> bool:
        """Whether an opening position is part of the starting equity, instead of being bought."""
        return False


def add_quantities(first: float, second: float) -> float:
    """Add as decimals do, so that 0.1 and 0.2 less 0.3 leaves no position."""
    if (first.is_integer() and second.is_integer()) or not (first and second):
        return first + second
    total = float(Decimal(repr(first)) + Decimal(repr(second)))
    return 0.0 if abs(total) <= 1e-14 * abs(first) else total
