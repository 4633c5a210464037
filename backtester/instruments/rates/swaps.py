"""Interest rate swaps, in one currency or two."""

from typing import ClassVar, Literal

from backtester.dates.business_days import TenorText
from backtester.dates.day_counts import DayCount
from backtester.instruments.rates.base import DecimalRate, OnIndex
from backtester.instruments.rates.indices import IndexInput, RateIndex
from backtester.instruments.rates.payments import Payment, fixed_leg, floating_leg
from backtester.validation import Positive, terms


@terms
class SwapTerms(OnIndex):
    """A fixed `rate` against the index plus `spread`, on `notional`. `pay` names the leg paid."""

    abstract: ClassVar[bool] = True
    notional: Positive
    rate: DecimalRate
    pay: Literal["fixed", "floating"]
    spread: DecimalRate = 0.0
    fixed_frequency: TenorText | None = None
    fixed_day_count: DayCount | None = None

    def _payments(self) -> list[Payment]:
        index = self.index
        received = self.notional if self.pay == "floating" else -self.notional
        fixed = self.periods(self.fixed_frequency or index.fixed_frequency)
        floating = fixed if index.is_overnight else self.periods(index.tenor)
        day_count = self.fixed_day_count or index.fixed_day_count
        return [
            *fixed_leg(
                fixed, self.lagged_days(fixed), index.currency, received, self.rate, day_count
            ),
            *floating_leg(floating, self.lagged_days(floating), index, -received, self.spread),
        ]


@terms
class Swap(SwapTerms):
    """A fixed-for-floating swap. On an overnight index, it is an overnight-index swap."""

    @property
    def costs_symbol(self) -> str:
        return self.index.fixing_series

    @property
    def stated_notional(self) -> float:
        return self.notional


@terms
class CrossCurrencySwap(OnIndex):
    """Interest on `notional` of the index's currency against interest on `foreign_notional`.

    `pay` names the leg whose interest is paid. Its principal is received at the start and paid
    back at the end. A leg floats at its index plus its spread, unless it is given a fixed rate.
    """

    notional: Positive
    foreign_index: IndexInput
    foreign_notional: Positive
    pay: Literal["domestic", "foreign"]
    spread: DecimalRate = 0.0
    foreign_spread: DecimalRate = 0.0
    rate: DecimalRate | None = None
    foreign_rate: DecimalRate | None = None

    @property
    def stated_notional(self) -> float:
        return self.notional

    @property
    def centres(self) -> str:
        both = f"{self.index.payment_calendar}+{self.foreign_index.payment_calendar}"
        return self.payment_calendar or both

    def _payments(self) -> list[Payment]:
        if self.foreign_index.currency == self.index.currency:
            raise ValueError(f"both legs of {self.symbol} are in {self.index.currency}")
        sign = -1.0 if self.pay == "domestic" else 1.0
        return self._leg(self.index, sign * self.notional, self.rate, self.spread) + self._leg(
            self.foreign_index,
            -sign * self.foreign_notional,
            self.foreign_rate,
            self.foreign_spread,
        )

    def _leg(
        self, index: RateIndex, lent: float, rate: float | None, spread: float
    ) -> list[Payment]:
        if rate is not None and spread:
            raise ValueError(f"the {index.currency} leg has both a fixed rate and a spread")
        periods = self.periods(index.frequency if rate is None else index.fixed_frequency)
        days = self.lagged_days(periods)
        if rate is None:
            coupons = floating_leg(periods, days, index, lent, spread)
        else:
            coupons = fixed_leg(periods, days, index.currency, lent, rate, index.fixed_day_count)
        return [
            Payment(periods[0].start, index.currency, -lent, kind="principal"),
            *coupons,
            Payment(periods[-1].end, index.currency, lent, kind="principal"),
        ]
