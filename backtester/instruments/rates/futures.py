"""Futures on short rates and on bonds."""

from datetime import date
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from backtester.dates.business_days import add_months, business_days
from backtester.dates.schedules import imm_date
from backtester.instruments.futures import Future
from backtester.instruments.rates.base import DecimalRate, expiry_day, take_currency
from backtester.instruments.rates.indices import IndexInput
from backtester.instruments.rates.payments import Reset
from backtester.validation import Name, Positive, terms


@terms
class RateFuture(Future):
    """Priced at 100 less the index in percent. The default multiplier makes a basis point 25.

    A term index is the one fixed at `expiry`. An overnight index is compounded up to the business
    day after expiry, from `start`: by default the IMM date three months earlier. At the end of
    `converts_on`, a position becomes one in `converts_to` at a price raised by the index's
    fallback spread, as Eurodollar futures became SOFR futures.
    """

    index: IndexInput
    multiplier: Positive = 2500.0
    start: date | None = None
    converts_to: Name | None = None
    converts_on: date | None = None

    def __post_init__(self) -> None:
        take_currency(self, self.index.currency)
        if (self.converts_to is None) != (self.converts_on is None):
            raise ValueError("give both converts_to and converts_on, or neither")
        if self.reset.end <= self.reset.start:
            raise ValueError(f"{self.symbol} must start before it expires")

    @property
    def last_day(self) -> date:
        return self.converts_on or expiry_day(self.expiry)

    @cached_property
    def reset(self) -> Reset:
        index, expiry = self.index, expiry_day(self.expiry)
        if not index.is_overnight:
            start = self.start or index.spot_date(expiry)
            return Reset.over(index, start, index.end_date(start))
        end = business_days(index.fixing_calendar).shift(expiry, 1)
        if expiry == imm_date(expiry.year, expiry.month):
            end = expiry
        earlier = add_months(end, -3)
        return Reset.over(index, self.start or imm_date(earlier.year, earlier.month), end)


@terms
class BondFuture(Future):
    """A future on the cheapest of the `deliverables`, which are bonds, on the `delivery` date.

    Conversion factors price each bond at `notional_coupon`. Its life is counted from the first of
    the delivery month in whole "quarters" or "months", or in "days" from delivery.
    """

    deliverables: Annotated[tuple[Name, ...], Field(min_length=1)]
    multiplier: Positive = 1000.0
    delivery: date | None = None
    notional_coupon: Annotated[DecimalRate, Field(gt=0)] = 0.06
    life_in: Literal["quarters", "months", "days"] = "quarters"

    def __post_init__(self) -> None:
        if self.delivery_day < self.last_day:
            raise ValueError(f"{self.symbol} cannot deliver before it expires")

    @property
    def last_day(self) -> date:
        return expiry_day(self.expiry)

    @property
    def delivery_day(self) -> date:
        return self.delivery or self.last_day
