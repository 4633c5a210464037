"""What every rate contract comes down to: dated payments, some of them set by an index."""

from datetime import date
from typing import Literal, NamedTuple

from backtester.dates.business_days import business_days
from backtester.dates.day_counts import DayCount, year_fraction
from backtester.dates.schedules import Period
from backtester.instruments.rates.indices import RateIndex

_FALLBACK_SHIFT_DAYS = 2


class Reset(NamedTuple):
    """The rate of `index` from `start` to `end`, plus `spread`.

    It rests on the fixings from `first_fixing` to `last_fixing`: one, unless it is compounded.
    """

    index: RateIndex  # type: ignore[assignment]
    start: date
    end: date
    first_fixing: date
    last_fixing: date
    spread: float = 0.0

    @classmethod
    def over(cls, index: RateIndex, start: date, end: date) -> "Reset":
        if not index.is_overnight:
            fixing = index.fixing_date(start)
            return cls(index, start, end, fixing, fixing)
        days = business_days(index.fixing_calendar)
        return cls(index, start, end, days.adjust(start, "preceding"), days.shift(end, -1))

    @property
    def years(self) -> float:
        return year_fraction(self.start, self.end, self.index.day_count)

    def published(self, fixing: date) -> date:
        """The day by whose end a fixing must be known."""
        return business_days(self.index.fixing_calendar).shift(
            fixing, self.index.publication_lag_days
        )

    def in_force(self, today: date) -> "Reset":
        """Itself, or its fallback once the index has ceased. Until then the index's curve holds."""
        index = self.index
        if index.last_fixing is None or min(today, self.first_fixing) <= index.last_fixing:
            return self
        days = business_days(index.fallback.fixing_calendar)
        start, end = (days.shift(day, -_FALLBACK_SHIFT_DAYS) for day in (self.start, self.end))
        return Reset.over(index.fallback, start, end)._replace(spread=index.fallback_spread)


class Payment(NamedTuple):
    """`size` times a rate, received on `day`. The rate is `fixed` plus that of the `reset`.

    A "coupon" has notional times accrual as its size. An "fra" is discounted at its own fixing. A
    "caplet" pays only a positive rate, and a "floorlet" the size of a negative one. A "redemption"
    is the price at which the contract leaves the book.
    """

    day: date
    currency: str
    size: float
    fixed: float = 1.0
    reset: Reset | None = None
    kind: Literal["coupon", "principal", "redemption", "fra", "caplet", "floorlet"] = "coupon"
    period: Period | None = None

    @property
    def is_set_late(self) -> bool:
        """Whether its rate is published only on the day it is paid."""
        return self.reset is not None and self.reset.published(self.reset.last_fixing) >= self.day

    def amount(self, index_rate: float = 0.0) -> float:
        rate = self.fixed + index_rate
        if self.kind == "fra" and self.reset is not None:
            rate /= 1 + index_rate * self.reset.years
        elif self.kind in ("caplet", "floorlet"):
            rate = max(rate if self.kind == "caplet" else -rate, 0.0)
        return self.size * rate


def fixed_leg(
    periods: list[Period],
    days: list[date],
    currency: str,
    notional: float,
    rate: float,
    day_count: DayCount,
) -> list[Payment]:
    return [
        Payment(day, currency, notional * period.years(day_count), rate, period=period)
        for period, day in zip(periods, days, strict=True)
    ]


def floating_leg(
    periods: list[Period], days: list[date], index: RateIndex, notional: float, spread: float
) -> list[Payment]:
    payments = []
    for period, day in zip(periods, days, strict=True):
        # A stub is paid the fixing of a whole period, so that is what must be forecast.
        whole = period.is_stub and not index.is_overnight
        reset = Reset.over(
            index, period.start, index.end_date(period.start) if whole else period.end
        )
        size = notional * period.years(index.day_count)
        payments.append(Payment(day, index.currency, size, spread, reset, period=period))
    return payments
