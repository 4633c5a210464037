"""Contracts that add something up over a schedule of fixings."""

from typing import ClassVar, Literal

from backtester.instruments.exotics.base import (
    CallOrPut,
    Dates,
    Fixings,
    Moments,
    PathDependent,
    SmileCorrection,
    require_rising,
)
from backtester.validation import NotNegative, Number, Positive, terms

_LARGEST_VOLATILITY = 3.0
_TRADING_DAYS_A_YEAR = 252


@terms
class OnFixings(PathDependent):
    """`fixings` is "daily" (each trading day's close after the start) or a list of dates."""

    abstract: ClassVar[bool] = True
    fixings: Fixings = "daily"

    @property
    def schedule(self) -> Literal["daily"] | Moments:
        return self.fixings


@terms
class AsianOption(OnFixings, CallOrPut):
    """With a `strike`, a call or put on the average of the fixings.

    With none, one on the final price, struck at `moneyness` times the average. `average_so_far`
    stands for the fixings up to the run's first instant.
    """

    strike: Positive | None = None
    moneyness: Positive = 1.0
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    average_so_far: Positive | None = None

    def check(self) -> None:
        if self.strike is not None and self.moneyness != 1:
            raise ValueError("moneyness is for an average strike: give it or strike, not both")

    @property
    def summarises_past(self) -> bool:
        return self.average_so_far is not None


@terms
class RangeAccrual(OnFixings):
    """Pays `payout` times the share of fixings from `lower` to `upper`, both included."""

    lower: Positive | None = None
    upper: Positive | None = None
    payout: Positive = 1.0
    smile: SmileCorrection = "skew"

    def check(self) -> None:
        if self.lower is None and self.upper is None:
            raise ValueError("give lower, upper or both")
        if self.lower is not None and self.upper is not None:
            require_rising((self.lower, self.upper), "lower must be below upper")


@terms
class Cliquet(PathDependent):
    """Pays at expiry the returns from the start to each of `resets` in turn, and on to expiry.

    Each return is held between `floor` and `cap`. They are added, or multiplied if `compounded`,
    and the total is held between `total_floor` and `total_cap`. All four are decimals.
    """

    fixes_at_start: ClassVar[bool] = True
    resets: Dates
    floor: Number = 0.0
    cap: Number | None = None
    compounded: bool = False
    total_floor: Number | None = None
    total_cap: Number | None = None

    def check(self) -> None:
        if self.floor < -1:
            raise ValueError("floor is a decimal return, and none is below -1")
        if self.cap is not None:
            require_rising((self.floor, self.cap), "floor must be below cap")
        if self.total_floor is not None and self.total_cap is not None:
            require_rising(
                (self.total_floor, self.total_cap), "total_floor must be below total_cap"
            )

    @property
    def schedule(self) -> Moments:
        return self.resets


@terms
class RealisedSwap(OnFixings):
    """Realised variance is `periods_per_year` times the mean squared log return of the fixings.

    The first fixing is at the start. `strike` and `cap` are volatilities, as decimals.
    `volatility_so_far` stands for the returns up to the run's first instant.
    """

    abstract: ClassVar[bool] = True
    fixes_at_start: ClassVar[bool] = True
    strike: NotNegative
    cap: Positive | None = None
    periods_per_year: Positive | None = None
    volatility_so_far: NotNegative | None = None

    def check(self) -> None:
        for name in ("strike", "cap", "volatility_so_far"):
            if (getattr(self, name) or 0) > _LARGEST_VOLATILITY:
                raise ValueError(f"{name} is a volatility as a decimal: write 0.2 for 20%")
        if self.cap is not None:
            require_rising((self.strike, self.cap), "cap must be above strike")
        if self.periods_per_year is None and self.fixings != "daily":
            raise ValueError("give periods_per_year: only daily fixings default to 252")

    @property
    def returns_per_year(self) -> float:
        return self.periods_per_year or _TRADING_DAYS_A_YEAR

    @property
    def summarises_past(self) -> bool:
        return self.volatility_so_far is not None


@terms
class VarianceSwap(RealisedSwap):
    """Pays realised variance less `strike` squared, in squared points: 20% against 18% is 76."""


@terms
class VolatilitySwap(RealisedSwap):
    """Pays realised volatility less `strike`, in points: 20% against 18% is 2."""
