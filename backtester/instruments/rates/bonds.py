"""Bills, fixed-coupon bonds and floaters. One unit is 100 of face, times the multiplier."""

from datetime import date

from backtester.dates.business_days import BusinessDayRule, TenorText
from backtester.dates.day_counts import DayCount
from backtester.instruments.rates.base import DecimalRate, InterestBearing, OnIndex, RateContract
from backtester.instruments.rates.payments import Payment, fixed_leg, floating_leg
from backtester.validation import terms

FACE = 100.0


@terms
class Bill(RateContract):
    """Pays 100 at `maturity`, and nothing before."""

    maturity: date

    def _payments(self) -> list[Payment]:
        return [Payment(self.maturity, str(self.currency), FACE, kind="redemption")]


@terms
class Bond(InterestBearing):
    """A fixed `coupon`, a decimal a year. The defaults are those of a US Treasury note.

    Interest runs between unadjusted dates, and is paid on the following business day.
    """

    coupon: DecimalRate
    frequency: TenorText = "6M"
    day_count: DayCount = "act/act-icma"
    business_day_rule: BusinessDayRule = "unadjusted"
    end_of_month: bool = True

    def _payments(self) -> list[Payment]:
        periods, currency = self.periods(self.frequency), str(self.currency)
        days = self.payment_days(periods)
        return [
            *fixed_leg(periods, days, currency, FACE, self.coupon, self.day_count),
            Payment(days[-1], currency, FACE, kind="redemption"),
        ]


@terms
class Floater(OnIndex):
    """A bond whose coupon is the index plus `spread`."""

    spread: DecimalRate = 0.0

    @property
    def day_count(self) -> DayCount:
        return self.index.day_count

    def _payments(self) -> list[Payment]:
        periods = self.periods(self.index.frequency)
        days = self.lagged_days(periods)
        return [
            *floating_leg(periods, days, self.index, FACE, self.spread),
            Payment(days[-1], self.index.currency, FACE, kind="redemption"),
        ]
