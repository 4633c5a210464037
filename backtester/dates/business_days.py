"""Payment and fixing calendars, tenors, and the rules that move a date onto a business day."""

import re
from calendar import monthrange
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

from backtester.dates.centres import CENTRES, holidays_of
from backtester.errors import InputError, suggestion

BusinessDayRule = Literal[
    "following", "modified_following", "preceding", "modified_preceding", "unadjusted"
]

_DAY = timedelta(days=1)
_CENTRE_OF_CURRENCY = {
    "USD": "new_york", "EUR": "target", "GBP": "london", "ZAR": "johannesburg", "JPY": "tokyo",
    "CHF": "zurich", "CAD": "toronto", "AUD": "sydney", "NZD": "wellington", "SEK": "stockholm",
    "NOK": "oslo", "DKK": "copenhagen", "PLN": "warsaw", "CZK": "prague", "HUF": "budapest",
    "TRY": "istanbul", "HKD": "hong_kong", "SGD": "singapore", "CNY": "beijing", "KRW": "seoul",
    "INR": "mumbai", "MXN": "mexico_city", "BRL": "sao_paulo",
}  # fmt: skip
_NO_HOLIDAYS, _EVERY_DAY = "weekdays", "every_day"


class Tenor(NamedTuple):
    """A length of time: `length` business days ("D"), weeks ("W") or months ("M")."""

    length: int
    unit: str

    @property
    def years(self) -> float:
        """Roughly, for ordering and labels."""
        return self.length / {"D": 365, "W": 365 / 7, "M": 12}[self.unit]


@lru_cache(maxsize=512)
def parse_tenor(text: str) -> Tenor:
    """Read "2D", "1W", "3M" or "10Y". "ON", overnight, is one business day."""
    found = re.fullmatch(r"([0-9]{1,4})([DWMY])", "1D" if text.upper() == "ON" else text.upper())
    if not found:
        raise InputError(f"{text!r} is not a tenor like 'ON', '2D', '1W', '3M' or '10Y'")
    length, unit = int(found[1]), found[2]
    return Tenor(12 * length, "M") if unit == "Y" else Tenor(length, unit)


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def add_months(day: date, months: int) -> date:
    """The same day of a later or earlier month, or that month's last day when it is shorter."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    if not date.min.year <= year <= date.max.year:
        raise InputError(f"{months} months from {day} is the year {year}, which is out of range")
    if day.day <= 28:
        return date(year, month + 1, day.day)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


class BusinessDays:
    """The days on which every one of some financial centres is open. See `business_days`."""

    def __init__(self, centres: frozenset[str]) -> None:
        self.name = "+".join(sorted(centres))
        self._centres = sorted(centres & CENTRES.keys())
        self._weekdays = 7 if centres == {_EVERY_DAY} else 5
        self._closed: dict[int, frozenset[date]] = {}

    def __repr__(self) -> str:
        return f"business_days({self.name!r})"

    def is_business_day(self, day: date) -> bool:
        if day.weekday() >= self._weekdays:
            return False
        closed = self._closed.get(day.year)
        if closed is None:
            each = (holidays_of(centre, day.year) for centre in self._centres)
            closed = self._closed[day.year] = frozenset().union(*each)
        return day not in closed

    def adjust(self, day: date, rule: BusinessDayRule = "modified_following") -> date:
        """Move a day onto a business day. A modified rule turns back rather than change month."""
        if rule == "unadjusted" or self.is_business_day(day):
            return day
        step = 1 if rule.endswith("following") else -1
        moved = self.shift(day, step)
        if moved.month != day.month and rule.startswith("modified"):
            return self.shift(day, -step)
        return moved

    def shift(self, day: date, count: int) -> date:
        """Count business days, as a spot lag does. Zero gives the first on or after the day."""
        if count == 0:
            return self.adjust(day, "following")
        step = _DAY if count > 0 else -_DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def ends_month(self, day: date) -> bool:
        """Whether no business day follows this one in its month."""
        return self.shift(day, 1).month != day.month

    def advance(
        self,
        day: date,
        tenor: str,
        rule: BusinessDayRule = "modified_following",
        *,
        end_of_month: bool = False,
    ) -> date:
        """The day that is a tenor later.

        With `end_of_month`, whole months from a month's last business day end on another.
        """
        length, unit = parse_tenor(tenor)
        if unit == "D":
            return self.shift(day, length)
        if unit == "W":
            return self.adjust(day + timedelta(weeks=length), rule)
        later = add_months(day, length)
        if end_of_month and rule == "unadjusted":
            return month_end(later) if day == month_end(day) else later
        if end_of_month and self.ends_month(day):
            return self.adjust(month_end(later), "preceding")
        return self.adjust(later, rule)

    def between(self, first: date, end: date) -> list[date]:
        """The business days from `first` up to, and without, `end`."""
        days = map(date.fromordinal, range(first.toordinal(), end.toordinal()))
        return [day for day in days if self.is_business_day(day)]


@cache
def business_days(*names: str) -> BusinessDays:
    """The joint calendar of currencies or centres: `business_days("USD", "london")`.

    One name may join several, as "USD+london". "weekdays" has no holidays, and "every_day" has
    no weekends either.
    """
    known = [*CENTRES, *_CENTRE_OF_CURRENCY, _NO_HOLIDAYS, _EVERY_DAY]
    parts = [part.strip() for name in names for part in name.split("+")]
    for part in parts:
        if part not in known:
            raise InputError(
                f"no payment calendar is known for {part!r}. {suggestion(part, known)}"
            )
    return BusinessDays(frozenset(_CENTRE_OF_CURRENCY.get(part, part) for part in parts))


def has_calendar(currency: str) -> bool:
    return currency in _CENTRE_OF_CURRENCY


def _checked_tenor(text: str) -> str:
    if parse_tenor(text).length == 0:
        raise InputError(f"the tenor {text!r} has no length")
    return text.upper()


def _checked_centres(names: str) -> str:
    business_days(names)
    return names


TenorText = Annotated[str, AfterValidator(_checked_tenor)]
"""A field of terms that holds a tenor."""
Centres = Annotated[str, AfterValidator(_checked_centres)]
"""A field of terms that names a payment or fixing calendar."""
