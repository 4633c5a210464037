"""When cycles are due."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from apscheduler.triggers.cron import CronTrigger

from backtester.dates import (
    MICROSECONDS_PER_DAY,
    MICROSECONDS_PER_SECOND,
    Calendar,
    Calendars,
    Instant,
    to_datetime,
    to_instant,
)
from backtester.errors import InputError
from backtester.paper.settings import Paper

_DAY_NAMES = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_MAX_DAYS_AHEAD = 5 * 366


class Schedule:
    """A cron line or an interval, less the times at which the exchange is closed."""

    def __init__(self, paper: Paper, calendars: Calendars) -> None:
        self._paper = paper
        self._zone = ZoneInfo(paper.time_zone)
        self._step = round((paper.every_seconds or 0) * MICROSECONDS_PER_SECOND)
        self._crons = _cron_triggers(paper.cron) if paper.cron else []
        self._repeats_with_the_hour = bool(paper.cron and paper.cron.split()[1].startswith("*"))
        self.calendar = calendars[paper.calendar]
        self.exists = bool(self._step or self._crons)

    def next_after(self, instant: Instant) -> Instant | None:
        """None when there is no schedule."""
        if not self.exists:
            return None
        limit = instant + _MAX_DAYS_AHEAD * MICROSECONDS_PER_DAY
        while (instant := self._next_on_any_day(instant)) < limit:
            if (reopens := self._closed_until(instant)) is None:
                return instant
            instant = max(instant, reopens - 1)
        raise InputError(f"the schedule never falls when {self._paper.calendar} is open")

    def _next_on_any_day(self, instant: Instant) -> Instant:
        if self._step:
            return (instant // self._step + 1) * self._step
        # A change of offset can put a later instant at an earlier time on the wall.
        offsets = {
            to_datetime(instant + shift).astimezone(self._zone).utcoffset() or timedelta()
            for shift in (-MICROSECONDS_PER_DAY, 0, MICROSECONDS_PER_DAY)
        }
        wall, found = to_datetime(instant) + min(offsets), list[Instant]()
        enough: datetime | None = None
        while enough is None or wall < enough:
            wall = self._next_on_the_wall(wall)
            found += [each for each in self._instants_of(wall) if each > instant]
            if found and enough is None:
                enough = wall + max(offsets) - min(offsets)
        return min(found)

    def _next_on_the_wall(self, wall: datetime) -> datetime:
        """Times on the wall are held as UTC, in which no hour is skipped or repeated."""
        after = wall + timedelta(microseconds=1)
        times = [time for each in self._crons if (time := each.get_next_fire_time(None, after))]
        if not times:
            raise InputError(f"cron {self._paper.cron!r} never comes due")
        earliest: datetime = min(times)
        return earliest

    def _instants_of(self, wall: datetime) -> list[Instant]:
        """A skipped time runs an hour later. A repeated one runs once, unless every hour does."""
        first, second = (to_instant(wall.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1))
        return [first, second] if self._repeats_with_the_hour and second > first else [first]

    def _closed_until(self, instant: Instant) -> Instant | None:
        paper, calendar = self._paper, self.calendar
        if paper.calendar is None:
            return None
        day = calendar.day_of(instant)
        if not paper.market_hours:
            if calendar.is_trading_day(day):
                return None
            midnight = datetime.min.time()
            return to_instant(datetime.combine(day + timedelta(1), midnight, calendar.time_zone))
        # The first cycle that can see the close still runs.
        session = calendar.shift(day - timedelta(1), 0)
        while instant > self._next_on_any_day(calendar.close(session) + paper.delay):
            session = calendar.shift(session, 1)
        return None if instant >= calendar.open(session) else calendar.open(session)


def open_time(calendar: Calendar, start: Instant, end: Instant) -> int:
    """The microseconds between two instants, less whole days on which there is no trading."""
    first, last = calendar.day_of(start), calendar.day_of(end)
    days = (first + timedelta(count) for count in range(1, min((last - first).days, 30) + 1))
    closed = sum(not calendar.is_trading_day(day) for day in days)
    return max(end - start - closed * MICROSECONDS_PER_DAY, 0)


def _cron_triggers(line: str) -> list[CronTrigger]:
    fields = line.split()
    if len(fields) != 5:
        raise InputError(
            f"cron {line!r} needs five fields: minute, hour, day, month and weekday, "
            'as in "5 16 * * mon-fri"'
        )
    minute, hour, day, month, weekday = fields
    try:
        names = _weekday_names(weekday)
        # Given both a day and a weekday, cron runs on either.
        either = not day.startswith("*") and not weekday.startswith("*")
        return [
            CronTrigger(
                minute=minute, hour=hour, day=days, month=month, day_of_week=weekdays, timezone=UTC
            )
            for days, weekdays in ([(day, "*"), ("*", names)] if either else [(day, names)])
        ]
    except ValueError as error:
        raise InputError(f"cron {line!r}: {error}") from None


def _weekday_names(field: str) -> str:
    """Cron counts from Sunday and APScheduler from Monday, so only names are passed on."""
    numbers = {name: place for place, name in enumerate(_DAY_NAMES)}
    numbers |= {str(number): number for number in range(8)}
    chosen: set[int] = set()
    for part in field.lower().replace("*", "0-6").split(","):
        found = re.fullmatch(r"(\w+)(?:-(\w+))?(?:/([1-7]))?", part)
        if not found or found[1] not in numbers or (found[2] or found[1]) not in numbers:
            raise ValueError(f"{part!r} is not a weekday, like mon-fri or 1-5")
        first, last = numbers[found[1]], numbers[found[2] or found[1]]
        days = range(first, last + (7 if last < first else 0) + 1, int(found[3] or 1))
        chosen.update(each % 7 for each in days)
    return ",".join(_DAY_NAMES[each] for each in sorted(chosen))
