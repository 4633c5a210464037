"""The terms that rate contracts share."""

from dataclasses import field
from datetime import date
from functools import cached_property
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, PlainValidator

from backtester.dates import to_datetime, to_instant
from backtester.dates.business_days import (
    BusinessDayRule,
    Centres,
    add_months,
    business_days,
    month_end,
    parse_tenor,
)
from backtester.dates.schedules import Period, Stub, schedule
from backtester.instruments.base import Contract
from backtester.instruments.rates.indices import IndexInput
from backtester.instruments.rates.payments import Payment
from backtester.validation import Count, Number, terms


def _decimal_rate(rate: float) -> float:
    if abs(rate) > 1:
        raise ValueError(f"{rate:g} is {rate:.0%}. Rates are decimals: 0.05 is 5%")
    return rate


def day_or_tenor(given: Any) -> date | str:
    if isinstance(given, date):
        return date(given.year, given.month, given.day)
    if isinstance(given, str) and given[-1:].isalpha():
        parse_tenor(given)
        return given.upper()
    try:
        return date.fromisoformat(given)
    except (TypeError, ValueError):
        raise ValueError(f"expected a date or a tenor such as '5Y', not {given!r}") from None


DecimalRate = Annotated[Number, AfterValidator(_decimal_rate)]
DayOrTenor = Annotated[date | str, PlainValidator(day_or_tenor)]


@terms
class RateContract(Contract):
    """A contract that is a list of payments. Its price is their present value."""

    abstract: ClassVar[bool] = True

    def __post_init__(self) -> None:
        # Faults in the dates show when the contract is declared, not when it is first priced.
        if self.currency is not None and not self.payments:
            raise ValueError(f"{self.symbol} has no payments")

    @property
    def underlying_symbol(self) -> str:
        return str(self.currency)

    @cached_property
    def payments(self) -> tuple[Payment, ...]:
        """What one unit receives, in order of date. What it pays is negative."""
        return tuple(sorted(self._payments(), key=lambda payment: payment.day))

    @property
    def last_day(self) -> date:
        return self.payments[-1].day

    def _payments(self) -> list[Payment]:
        raise NotImplementedError


@terms
class InterestBearing(RateContract):
    """Interest from `start` to `maturity`, which is a date or a tenor from the start.

    `payment_calendar` names currencies or centres, as "USD+london".
    """

    abstract: ClassVar[bool] = True
    start: date
    maturity: DayOrTenor
    payment_calendar: Centres | None = None
    business_day_rule: BusinessDayRule = "modified_following"
    stub: Stub = "short_first"
    end_of_month: bool = False

    @property
    def centres(self) -> str:
        return self.payment_calendar or self.currency or "weekdays"

    @property
    def maturity_date(self) -> date:
        """Before any adjustment."""
        if isinstance(self.maturity, date):
            return self.maturity
        length, unit = parse_tenor(self.maturity)
        if unit == "M":
            return add_months(self.start, length)
        return business_days(self.centres).advance(self.start, self.maturity, "unadjusted")

    def periods(self, frequency: str) -> list[Period]:
        end = self.maturity_date
        # From 28 February 2015 to 28 February 2020: a stated date is not moved to the 29th.
        keeps_its_day = end == self.maturity and end.day == self.start.day and end != month_end(end)
        return schedule(
            self.start,
            end,
            frequency,
            business_days(self.centres),
            self.business_day_rule,
            stub=self.stub,
            end_of_month=self.end_of_month and not keeps_its_day,
        )

    def payment_days(self, periods: list[Period], lag: int = 0) -> list[date]:
        calendar = business_days(self.centres)
        return [calendar.shift(period.end, lag) for period in periods]


@terms
class OnIndex(InterestBearing):
    """A contract on an `index`, whose currency and conventions it takes unless it gives its own.

    `past_fixings` gives decimal fixings by date, for those from before the data starts.
    """

    abstract: ClassVar[bool] = True
    index: IndexInput
    payment_lag_days: Count | None = None
    past_fixings: dict[date, DecimalRate] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        take_currency(self, self.index.currency)
        super().__post_init__()

    @property
    def centres(self) -> str:
        return self.payment_calendar or self.index.payment_calendar

    def lagged_days(self, periods: list[Period]) -> list[date]:
        lag = (
            self.index.payment_lag_days if self.payment_lag_days is None else self.payment_lag_days
        )
        return self.payment_days(periods, lag)


def expiry_day(expiry: date) -> date:
    """In UTC. An expiry at midnight closes the day before."""
    return to_datetime(to_instant(expiry) - 1).date()


def take_currency(contract: Contract, currency: str) -> None:
    if contract.currency not in (None, currency):
        raise ValueError(f"{contract.symbol} is in {contract.currency}, but its index is not")
    object.__setattr__(contract, "currency", currency)
