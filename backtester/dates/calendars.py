"""Trading days and closing times, of exchanges and financial centres."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from backtester.dates.centres import CENTRES, holidays_of
from backtester.dates.instants import (
    MICROSECONDS_PER_DAY,
    Instant,
    start_of,
    to_datetime,
    to_instant,
)
from backtester.errors import InputError, suggestion

# Fixed bounds: the library's own move with today's date, and a backtest must not.
_FIRST_DAY, _LAST_DAY = date(1970, 1, 1), date(2060, 12, 31)


class Calendar:
    """Monday to Friday, each day closing at the end of the UTC day: the calendar of no exchange."""

    name: str | None = None
    time_zone: Any = UTC
    _first, _last = _FIRST_DAY, _LAST_DAY

    @cached_property
    def _trading_days(self) -> np.busdaycalendar:
        return np.busdaycalendar()

    def closes(self, days: NDArray[np.datetime64]) -> NDArray[np.int64]:
        """The closing instant of each day. A day with no session gets the regular closing time."""
        return (days.astype("datetime64[D]").astype(np.int64) + 1) * MICROSECONDS_PER_DAY - 1

    def open(self, day: date) -> Instant:
        """The opening instant of a day. A day with no session gets the regular opening time."""
        return start_of(day)

    def close(self, day: date) -> Instant:
        return int(self.closes(np.array([day], dtype="datetime64[D]"))[0])

    def instant(self, moment: date | datetime) -> Instant:
        """A time as it stands, or a bare date as that day's close."""
        return to_instant(moment) if isinstance(moment, datetime) else self.close(moment)

    def day_of(self, moment: Instant | date | datetime) -> date:
        """The date at the exchange."""
        if isinstance(moment, int):
            moment = to_datetime(moment)
        return moment.astimezone(self.time_zone).date() if isinstance(moment, datetime) else moment

    def is_trading_day(self, day: date) -> bool:
        self._check_known(day)
        return bool(np.is_busday(day, busdaycal=self._trading_days))

    def shift(self, day: date, trading_days: int) -> date:
        """Count trading days from a day. Zero gives the last trading day on or before it."""
        self._check_known(day)
        shifted = np.busday_offset(
            day,
            trading_days,
            "forward" if trading_days < 0 else "backward",
            busdaycal=self._trading_days,
        )
        return cast(date, shifted.item())

    def _check_known(self, day: date) -> None:
        if self.name and not self._first <= day <= self._last:
            raise InputError(
                f"calendar {self.name} covers {self._first} to {self._last}, not {day}"
            )


class _ExchangeCalendar(Calendar):
    def __init__(self, name: str, closures: Iterable[date]) -> None:
        import exchange_calendars
        from exchange_calendars.calendar_utils import global_calendar_dispatcher

        names = exchange_calendars.get_calendar_names()
        if name not in names:
            raise InputError(f"unknown calendar {name!r}. {suggestion(name, [*names, *CENTRES])}")
        self.name = name
        self._closures = np.array(list(closures), dtype="datetime64[D]")
        # The bounds must be known before the calendar is built, and only its class has them.
        kind = global_calendar_dispatcher._calendar_factories[
            exchange_calendars.resolve_alias(name)
        ]
        earliest, latest = kind.bound_min(), kind.bound_max()
        self._first = max(_FIRST_DAY, earliest.date()) if earliest else _FIRST_DAY
        self._last = min(_LAST_DAY, latest.date()) if latest else _LAST_DAY
        self._exchange = exchange_calendars.get_calendar(name, start=self._first, end=self._last)
        self.time_zone = self._exchange.tz
        self._sessions = self._exchange.sessions.to_numpy("datetime64[D]")

    @cached_property
    def _trading_days(self) -> np.busdaycalendar:
        days = np.arange(np.datetime64(self._first), np.datetime64(self._last) + 1)
        closed = np.union1d(np.setdiff1d(days, self._sessions), self._closures)
        return np.busdaycalendar(weekmask="1111111", holidays=closed)

    @cached_property
    def _session_closes(self) -> NDArray[np.int64]:
        return np.asarray(self._exchange.closes_nanos // 1000)

    def closes(self, days: NDArray[np.datetime64]) -> NDArray[np.int64]:
        distinct, place = np.unique(days.astype("datetime64[D]"), return_inverse=True)
        session = np.searchsorted(self._sessions, distinct).clip(max=len(self._sessions) - 1)
        closes = self._session_closes[session]
        for index in np.flatnonzero(self._sessions[session] != distinct):
            day = distinct[index].item() + timedelta(days=self._exchange.close_offset)
            closes[index] = self._regular(day, self._exchange.close_times)
        return np.asarray(closes[place])

    def open(self, day: date) -> Instant:
        session = int(np.searchsorted(self._sessions, np.datetime64(day)))
        if session < len(self._sessions) and self._sessions[session] == np.datetime64(day):
            return int(self._exchange.opens_nanos[session] // 1000)
        day += timedelta(days=self._exchange.open_offset)
        return self._regular(day, self._exchange.open_times)

    def _regular(self, day: date, times_since: Any) -> Instant:
        in_force = [clock for since, clock in times_since if since is None or since.date() <= day]
        return to_instant(datetime.combine(day, in_force[-1], self.time_zone))


class _CentreCalendar(Calendar):
    """A financial centre's payment days. It has no hours, so each is a whole UTC day."""

    def __init__(self, name: str, closures: Iterable[date]) -> None:
        self.name, self._closures = name, list(closures)

    @cached_property
    def _trading_days(self) -> np.busdaycalendar:
        years = range(_FIRST_DAY.year, _LAST_DAY.year + 1)
        closed = [day for year in years for day in holidays_of(str(self.name), year)]
        return np.busdaycalendar(holidays=[*closed, *self._closures])


def _named(name: str, closures: Iterable[date] = ()) -> Calendar:
    if name.lower() in CENTRES:
        return _CentreCalendar(name.lower(), closures)
    return _ExchangeCalendar(name, closures)


class Calendars:
    """One run's calendars by name, each built on first use, with any closures that it lacks."""

    def __init__(self, closures: Mapping[str, Iterable[date]] | None = None) -> None:
        self._built: dict[str | None, Calendar] = {None: Calendar()}
        for name, days in (closures or {}).items():
            self._built[name] = _named(name, days)

    def __getitem__(self, name: str | None) -> Calendar:
        if name not in self._built and name is not None:
            self._built[name] = _named(name)
        return self._built[name]
