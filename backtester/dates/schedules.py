"""The periods of a coupon-paying leg, and IMM dates."""

from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from backtester.dates.business_days import (
    BusinessDayRule,
    BusinessDays,
    add_months,
    month_end,
    parse_tenor,
)
from backtester.dates.day_counts import DayCount, year_fraction
from backtester.errors import InputError

Stub = Literal["short_first", "long_first", "short_last", "long_last"]


class Period(NamedTuple):
    """Interest runs from `start` to `end`. `regular` holds the dates of the whole periods that it
    spans or is cut from, and `a_year` is how many whole periods a year has.
    """

    start: date
    end: date
    regular: tuple[date, ...]
    a_year: float

    @property
    def is_stub(self) -> bool:
        return self.regular != (self.start, self.end)

    def years(self, day_count: DayCount, until: date | None = None) -> float:
        """The accrual fraction of the period, or of its part before `until`."""
        end = self.end if until is None else min(max(until, self.start), self.end)
        if day_count != "act/act-icma":
            return year_fraction(self.start, end, day_count)
        parts = (
            max((min(end, last) - max(self.start, first)).days, 0) / (last - first).days
            for first, last in pairwise(self.regular)
        )
        return sum(parts) / self.a_year


def schedule(
    start: date,
    end: date,
    frequency: str,
    calendar: BusinessDays,
    rule: BusinessDayRule = "modified_following",
    *,
    stub: Stub = "short_first",
    end_of_month: bool = False,
) -> list[Period]:
    """Periods of `frequency`, a tenor in months or years, between two unadjusted dates.

    Each date is counted from one end, never from the date before it, so adjustments do not add up.
    With `end_of_month`, dates counted from a month's end are month ends too.
    """
    months, unit = parse_tenor(frequency)
    if unit != "M" or months == 0:
        raise InputError(f"a coupon frequency is in months or years, not {frequency!r}")
    if end <= start:
        raise InputError(f"a schedule must end after it starts, not run from {start} to {end}")
    span = 12 * (end.year - start.year) + end.month - start.month
    is_whole = span % months == 0 and add_months(start, span) == end
    forward = is_whole or stub.endswith("last")
    anchor = start if forward else end
    at_month_end = end_of_month and (
        anchor == month_end(anchor) or (rule != "unadjusted" and calendar.ends_month(anchor))
    )
    if at_month_end and is_whole:
        end = month_end(end)
    step = months if forward else -months
    grid = [anchor]
    while grid[-1] < end if forward else grid[-1] > start:
        day = add_months(anchor, step * len(grid))
        grid.append(month_end(day) if at_month_end else day)
    grid = [_adjusted(calendar, day, rule) for day in sorted(grid)]
    first, last = _adjusted(calendar, start, rule), _adjusted(calendar, end, rule)
    if last <= first:
        raise InputError(f"{start} and {end} are one business day, so no interest runs between")
    return _periods(grid, first, last, stub, 12 / months)


@lru_cache(maxsize=65536)
def _adjusted(calendar: BusinessDays, day: date, rule: BusinessDayRule) -> date:
    # A curve asks for nearly the same dates day after day.
    return calendar.adjust(day, rule)


def _periods(grid: list[date], first: date, last: date, stub: Stub, a_year: float) -> list[Period]:
    # A stub that adjustment has closed up is left out, so no period has zero length.
    periods = [
        Period(max(start, first), min(end, last), (start, end), a_year)
        for start, end in pairwise(grid)
        if end > first and start < last
    ]
    if stub.startswith("long") and len(periods) > 1:
        at = 0 if stub == "long_first" else len(periods) - 2
        early, late = periods[at : at + 2]
        if early.is_stub or late.is_stub:
            periods[at : at + 2] = [
                Period(early.start, late.end, (*early.regular, late.regular[1]), a_year)
            ]
    return periods


def imm_date(year: int, month: int) -> date:
    """The third Wednesday of a month."""
    fifteenth = date(year, month, 15)
    return fifteenth + timedelta(days=(2 - fifteenth.weekday()) % 7)
