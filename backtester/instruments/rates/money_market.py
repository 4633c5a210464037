"""Deposits, forward rate agreements and plain dated amounts."""

from dataclasses import field
from datetime import date
from typing import Literal

from backtester.dates.business_days import business_days
from backtester.dates.day_counts import DayCount, money_market_day_count, year_fraction
from backtester.instruments.rates.base import (
    DecimalRate,
    InterestBearing,
    RateContract,
    take_currency,
)
from backtester.instruments.rates.indices import IndexInput
from backtester.instruments.rates.payments import Payment, Reset
from backtester.validation import Number, Positive, terms


@terms
class CashFlows(RateContract):
    """Known `amounts` by date, paid on those very days. Hold -1 of them as a liability."""

    amounts: dict[date, Number] = field(hash=False)

    def _payments(self) -> list[Payment]:
        return [
            Payment(day, str(self.currency), amount, kind="principal")
            for day, amount in self.amounts.items()
        ]


@terms
class Deposit(InterestBearing):
    """Lend `notional` at `start`, and get it back with simple interest. Hold -1 to borrow."""

    notional: Positive
    rate: DecimalRate
    day_count: DayCount | None = None

    def _payments(self) -> list[Payment]:
        calendar, currency = business_days(self.centres), str(self.currency)
        start = calendar.adjust(self.start, self.business_day_rule)
        if isinstance(self.maturity, date):
            end = calendar.adjust(self.maturity, self.business_day_rule)
        else:
            end = calendar.advance(
                start, self.maturity, self.business_day_rule, end_of_month=self.end_of_month
            )
        if end <= start:
            raise ValueError(f"{self.symbol} must mature after it starts, on {start}")
        years = year_fraction(start, end, self.day_count or money_market_day_count(currency))
        return [
            Payment(start, currency, -self.notional, kind="principal"),
            Payment(end, currency, self.notional * years, self.rate),
            Payment(end, currency, self.notional, kind="principal"),
        ]


@terms
class Fra(RateContract):
    """A forward rate agreement: the buyer pays `rate` for the index's period from `start`.

    It is `paid_at` the "start" of the period, discounted at the fixing, or in full at its "end".
    """

    index: IndexInput
    start: date
    notional: Positive
    rate: DecimalRate
    paid_at: Literal["start", "end"] = "start"
    past_fixings: dict[date, DecimalRate] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        take_currency(self, self.index.currency)
        super().__post_init__()

    @property
    def stated_notional(self) -> float:
        return self.notional

    def _payments(self) -> list[Payment]:
        index = self.index
        if index.is_overnight:
            raise ValueError(
                f"an FRA needs a term rate. For {index.name}, use a swap of one period"
            )
        start = business_days(index.payment_calendar).adjust(self.start)
        reset = Reset.over(index, start, index.end_date(start))
        payment = Payment(reset.end, index.currency, self.notional * reset.years, -self.rate, reset)
        if self.paid_at == "end":
            return [payment]
        if reset.in_force(start) is not reset:
            raise ValueError(
                f"{index.name} ceased on {index.last_fixing}, and its fallback is known only at "
                "the end of a period: set paid_at = 'end'"
            )
        return [payment._replace(day=start, kind="fra")]
