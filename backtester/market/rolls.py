"""Which contract of a futures chain is the one to hold."""

from dataclasses import field
from datetime import date
from typing import Literal

from pydantic import field_validator

from backtester.dates import Calendar
from backtester.errors import MissingDataError
from backtester.events import Bar
from backtester.instruments import Future
from backtester.validation import Count, terms


@terms
class RollRule:
    """When to leave a contract for the next. The first condition to be met starts the roll.

    Days are trading days on the chain's calendar. `dates` maps an expiry date to that contract's
    own roll date. With `by`, the roll comes as soon as the next contract's volume or open interest
    is the larger.
    """

    days_before_expiry: Count = 1
    days_before_first_notice: Count | None = None
    by: Literal["volume", "open_interest"] | None = None
    dates: dict[date, date] = field(default_factory=dict)

    @field_validator("days_before_expiry", mode="before")
    @classmethod
    def _before_last_trade(cls, days: object) -> object:
        if isinstance(days, int) and days < 0:
            raise ValueError(f"{days} would roll after the last trade")
        return days

    def __post_init__(self) -> None:
        for expiry, day in self.dates.items():
            if day > expiry:
                raise ValueError(f"the roll on {day} is after the last trade on {expiry}")

    def roll_day(self, future: Future, calendar: Calendar) -> date:
        """The day on which the roll out of this contract starts, at the latest."""
        expiry_day = calendar.day_of(future.expiry)
        if expiry_day in self.dates:
            return self.dates[expiry_day]
        day = _days_before(expiry_day, self.days_before_expiry, calendar)
        if self.days_before_first_notice is None:
            return day
        if future.first_notice is None:
            raise MissingDataError(
                f"{future.symbol} has no first notice date: add a first_notice column to its data, "
                "or first_notice_days to its instrument"
            )
        notice_day = calendar.day_of(future.first_notice)
        return min(day, _days_before(notice_day, self.days_before_first_notice, calendar))

    def overtaken(self, held: Bar | None, following: Bar | None) -> bool:
        """Whether the next contract has become the more active."""
        if self.by is None or held is None or following is None:
            return False
        ours, theirs = getattr(held, self.by), getattr(following, self.by)
        if ours is None and theirs is None:
            raise MissingDataError(
                f"a roll by {self.by} needs that column, and neither {held.symbol} nor "
                f"{following.symbol} has it on {held.time:%Y-%m-%d}"
            )
        return ours is not None and theirs is not None and bool(theirs > ours)


def _days_before(day: date, trading_days: int, calendar: Calendar) -> date:
    return calendar.shift(day, -trading_days) if trading_days else day
