"""Interest rate benchmarks and the conventions of the swaps on them."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from backtester.dates.business_days import Centres, TenorText, business_days
from backtester.dates.day_counts import DayCount
from backtester.errors import InputError, suggestion
from backtester.validation import Count, Name, Number, terms


@terms
class RateIndex:
    """A benchmark, whose `name` starts with its currency.

    Its fixings are the data's `series`, by default its name. One with a `tenor` of "ON" is
    compounded daily over each coupon. Lags are in business days. Fixings after `last_fixing` are
    the `fallback` index, compounded, plus `fallback_spread`, a decimal.
    """

    name: Name
    tenor: TenorText
    day_count: Literal["act/360", "act/365"]
    fixing_calendar: Centres
    payment_calendar: Centres
    spot_days: Count = 2
    publication_lag_days: Count = 0
    payment_lag_days: Count = 0
    end_of_month: bool = True
    fixed_frequency: TenorText = "1Y"
    fixed_day_count: DayCount = "30/360"
    series: Name | None = None
    last_fixing: date | None = None
    fallback: Annotated[Any, PlainValidator(lambda given: given and rate_index(given))] = None
    fallback_spread: Annotated[Number, Field(ge=-0.1, le=0.1)] = 0.0

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Z]{3}-.+", self.name):
            raise ValueError(f"an index is named like 'USD-LIBOR-3M', not {self.name!r}")
        if not (self.is_overnight or self.tenor[-1] in "MY"):
            raise ValueError(f"the tenor of {self.name} is 'ON' or in months, not {self.tenor!r}")
        if (self.last_fixing is None) != (self.fallback is None):
            raise ValueError("give both last_fixing and fallback, or neither")
        if self.fallback and not (
            self.fallback.is_overnight and self.fallback.currency == self.currency
        ):
            raise ValueError(f"{self.name} must fall back to an overnight {self.currency} index")

    @property
    def currency(self) -> str:
        return self.name[:3]

    @property
    def is_overnight(self) -> bool:
        return self.tenor == "ON"

    @property
    def fixing_series(self) -> str:
        return self.series or self.name

    @property
    def frequency(self) -> str:
        """How often a swap's floating leg pays."""
        return self.fixed_frequency if self.is_overnight else self.tenor

    def spot_date(self, day: date) -> date:
        """When a deposit or swap dealt on this day starts."""
        fixing_days = business_days(self.fixing_calendar)
        spot = fixing_days.shift(fixing_days.adjust(day, "following"), self.spot_days)
        return business_days(self.payment_calendar).adjust(spot, "following")

    def fixing_date(self, start: date) -> date:
        """When the rate is set for a period that starts on this day."""
        fixing_days = business_days(self.fixing_calendar)
        if self.spot_days == 0:
            return fixing_days.adjust(start, "preceding")
        return fixing_days.shift(start, -self.spot_days)

    def end_date(self, start: date, tenor: str | None = None) -> date:
        """When a deposit from this day ends: of the index's own tenor, unless one is given."""
        return business_days(self.payment_calendar).advance(
            start, tenor or self.tenor, end_of_month=self.end_of_month
        )


def _overnight(
    calendar: str, day_count: str, spot_days: int, payment_lag_days: int
) -> dict[str, Any]:
    return {
        "tenor": "ON",
        "day_count": day_count,
        "fixed_day_count": day_count,
        "fixing_calendar": calendar,
        "payment_calendar": calendar,
        "spot_days": spot_days,
        "payment_lag_days": payment_lag_days,
        "publication_lag_days": 1,
    }


def _family(
    prefix: str, fallback_spreads: tuple[float, ...] = (0.0,) * 4, **shared: Any
) -> dict[str, dict[str, Any]]:
    return {
        f"{prefix}-{tenor}": {"tenor": tenor, "fallback_spread": spread, **shared}
        for tenor, spread in zip(("1M", "3M", "6M", "12M"), fallback_spreads, strict=True)
    }


_KNOWN: dict[str, dict[str, Any]] = {
    "USD-SOFR": _overnight("us_government_securities", "act/360", spot_days=2, payment_lag_days=2),
    "GBP-SONIA": _overnight("london", "act/365", spot_days=0, payment_lag_days=0),
    "EUR-ESTR": _overnight("target", "act/360", spot_days=2, payment_lag_days=1),
    **_family(
        "USD-LIBOR",
        (0.0011448, 0.0026161, 0.0042826, 0.0071513),
        day_count="act/360",
        fixing_calendar="london",
        payment_calendar="london+new_york",
        fixed_frequency="6M",
        last_fixing=date(2023, 6, 30),
        fallback="USD-SOFR",
    ),
    **_family(
        "GBP-LIBOR",
        (0.000326, 0.001193, 0.002766, 0.004644),
        day_count="act/365",
        fixing_calendar="london",
        payment_calendar="london",
        spot_days=0,
        fixed_frequency="6M",
        fixed_day_count="act/365",
        last_fixing=date(2021, 12, 31),
        fallback="GBP-SONIA",
    ),
    **_family(
        "EUR-EURIBOR", day_count="act/360", fixing_calendar="target", payment_calendar="target"
    ),
    **_family(
        "ZAR-JIBAR",
        day_count="act/365",
        fixing_calendar="johannesburg",
        payment_calendar="johannesburg",
        spot_days=0,
        end_of_month=False,
        fixed_frequency="3M",
        fixed_day_count="act/365",
    ),
}


def rate_index(given: "str | RateIndex | Mapping[str, Any]") -> RateIndex:
    """A known index by name, or a table that changes its terms or gives those of a new one."""
    if isinstance(given, RateIndex):
        return given
    if isinstance(given, Mapping):
        own = {key: value for key, value in given.items() if key != "type"}
        return RateIndex(**{**_KNOWN.get(str(own.get("name")), {}), **own})
    if not isinstance(given, str) or given not in _KNOWN:
        raise InputError(f"unknown index {given!r}. {suggestion(str(given), _KNOWN)}")
    return RateIndex(name=given, **_KNOWN[given])


IndexInput = Annotated[RateIndex, PlainValidator(rate_index)]
