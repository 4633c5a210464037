"""The last trading day of a contract month, by rule."""

import calendar
import re
from dataclasses import field
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator

from backtester.dates.calendars import Calendar, Calendars
from backtester.validation import Count, Name, terms

_WEEKS = ("first", "second", "third", "fourth", "last")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")


def _day_of_month(day: Any) -> int | str:
    if type(day) is int and 1 <= day <= 31:
        return day
    if re.fullmatch(f"({'|'.join(_WEEKS)}) ({'|'.join(_WEEKDAYS)})", str(day).lower()):
        return str(day).lower()
    raise ValueError(f"expected 1 to 31, or words like 'third friday', not {day!r}")


def _contract_month(text: str) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text):
        raise ValueError(f"{text!r} is not a contract month such as 2024-03")
    return text


@terms
class ExpiryRule:
    """A contract month's last trading day.

    Take `day` (31 is any month's last) of the month `months_before` the contract's, or after it if
    negative. Go back to a trading day, unless `from_trading_day` is false. Go back
    `calendar_days_before`, then `trading_days_before`, and end on a trading day.

    Days are counted on `calendar`, or else on the chain's. `months` lists the months, 1 to 12, that
    have a contract. `exceptions` gives the day for months, like "2024-03", that broke the rule.
    """

    day: Annotated[int | str, PlainValidator(_day_of_month)]
    months_before: Annotated[int, Field(ge=-24, le=24, strict=True)] = 0
    from_trading_day: bool = True
    calendar_days_before: Annotated[Count, Field(le=366)] = 0
    trading_days_before: Annotated[Count, Field(le=250)] = 0
    calendar: Name | None = None
    months: tuple[Annotated[Count, Field(ge=1, le=12)], ...] = ()
    exceptions: dict[Annotated[str, AfterValidator(_contract_month)], date] = field(
        default_factory=dict
    )

    def expiry(self, month: str, calendars: Calendars, chain_calendar: Calendar) -> date:
        """The last trading day of the contract for a month written like "2024-03"."""
        if month in self.exceptions:
            return self.exceptions[month]
        days = calendars[self.calendar] if self.calendar else chain_calendar
        year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 - self.months_before, 12)
        day = self._named_day(year, index + 1)
        if self.from_trading_day:
            day = days.shift(day, 0)
        day -= timedelta(days=self.calendar_days_before)
        return days.shift(day, -self.trading_days_before)

    def listed_months(self, first_year: int, last_year: int) -> list[str]:
        """The contract months of these years, both included, in order."""
        months = sorted(set(self.months))
        return [f"{y}-{m:02}" for y in range(first_year, last_year + 1) for m in months]

    def _named_day(self, year: int, month: int) -> date:
        first_weekday, length = calendar.monthrange(year, month)
        if isinstance(self.day, int):
            return date(year, month, min(self.day, length))
        week, weekday = self.day.split()
        matches = range(1 + (_WEEKDAYS.index(weekday) - first_weekday) % 7, length + 1, 7)
        return date(year, month, matches[-1 if week == "last" else _WEEKS.index(week)])
