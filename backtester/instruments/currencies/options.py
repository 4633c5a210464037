"""Over-the-counter currency options."""

from datetime import date, datetime
from typing import Literal

from backtester.instruments.options import Option
from backtester.validation import Positive, terms


@terms
class FxOption(Option):
    """A European call or put on `multiplier` units of the base currency of the pair `underlying`.

    It is exercised on `expiry` and delivers on `delivery`, by default the spot date of the expiry.
    In between, the book holds it as an `FxForward` at the strike, or as a `Receivable` if its
    `settlement` is "cash". Its price is in the quote currency, for one unit of the base.
    """

    strike: Positive
    delivery: date | None = None
    settlement: Literal["cash", "physical"] = "physical"
    exercise: Literal["european"] = "european"
    expiry_time: Literal["close"] = "close"
    premium: Literal["upfront"] = "upfront"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delivery is not None and self.delivery < self.expiry_day:
            raise ValueError(f"delivery, {self.delivery}, is before expiry, {self.expiry_day}")

    @property
    def expiry_day(self) -> date:
        """The date of the expiry, in UTC."""
        return self.expiry.date() if isinstance(self.expiry, datetime) else self.expiry
