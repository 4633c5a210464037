"""Caps, floors and European swaptions."""

import dataclasses
from datetime import date
from functools import cached_property
from typing import ClassVar, Literal

from backtester.instruments.rates.base import DecimalRate, OnIndex, expiry_day
from backtester.instruments.rates.payments import Payment, floating_leg
from backtester.instruments.rates.swaps import Swap, SwapTerms
from backtester.validation import Moment, Positive, terms


@terms
class Cap(OnIndex):
    """Pays what the index exceeds `strike` by, on `notional`, at the end of every period.

    A quoted cap leaves out the period that is fixed when it is dealt: start it one period later.
    """

    kind: ClassVar[Literal["caplet", "floorlet"]] = "caplet"
    notional: Positive
    strike: DecimalRate

    def _payments(self) -> list[Payment]:
        periods = self.periods(self.index.frequency)
        days = self.lagged_days(periods)
        leg = floating_leg(periods, days, self.index, self.notional, -self.strike)
        return [payment._replace(kind=self.kind) for payment in leg]


@terms
class Floor(Cap):
    """Pays what the index falls short of `strike` by."""

    kind: ClassVar[Literal["caplet", "floorlet"]] = "floorlet"


@terms
class Swaption(SwapTerms):
    """The right to enter the swap of these terms at the end of the UTC day of `expiry`.

    That is by default the day on which the swap would be dealt to start at `start`. In the money,
    it delivers the swap ("physical"), named like "SYMBOL-swap", or pays its value ("cash").
    """

    expiry: Moment | None = None
    settlement: Literal["physical", "cash"] = "physical"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.last_day > self.start:
            raise ValueError(f"{self.symbol} must expire by its start, {self.start}")

    @property
    def last_day(self) -> date:
        return expiry_day(self.expiry) if self.expiry else self.index.fixing_date(self.start)

    @cached_property
    def swap(self) -> Swap:
        shared = {each.name: getattr(self, each.name) for each in dataclasses.fields(Swap)}
        return Swap(**{**shared, "symbol": f"{self.symbol}-swap"})
