"""When each row became known, where that is later than the time it is filed under."""

from datetime import date, time

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, Calendars
from backtester.errors import InputError
from backtester.feeds.cells import to_utc
from backtester.feeds.records import Input, Records, Times
from backtester.feeds.source import Source
from backtester.feeds.tables.times import ABSENT


def with_known_times(records: Records, origin: Input, calendars: Calendars) -> Records:
    """Add `known` times as the source's keys direct. Times that the rows give themselves stand."""
    source, observed = records.source, records.times["time"]
    known = observed
    if source.stamped_at == "open" and not (observed.bare.all() and source.bar_seconds is None):
        known = Times(known.values + _bar_lengths(records, origin), known.bare)
    elif source.publication_lag_days is None and "known" not in records.times:
        _remark_on_periods(records, origin)
    if source.publication_lag_days:
        later_days = _working_days_later(known.days, source, calendars) - known.days
        known = Times(known.values + later_days * MICROSECONDS_PER_DAY, known.bare)
    if source.publication_time is not None and known.bare.any():
        known = _at_time_of_day(known, source.publication_time, source.time_zone or "UTC", origin)
    if "known" in records.times:
        known = records.times["known"].otherwise(known)
        if (known.days < observed.days - 1).any():
            raise InputError(f"{origin.name}: a row is `known` before its own time")
    if known is not observed:
        records.times["known"] = known
    return records


def _bar_lengths(records: Records, origin: Input) -> NDArray[np.int64]:
    times, seconds = records.times["time"], records.source.bar_seconds
    if seconds is not None:
        length = round(seconds * 1e6)
    else:
        steps = np.diff(np.unique(times.values[~times.bare]))
        if not len(steps):
            raise InputError(f"{origin.name}: one bar does not show its length. Set `bar_seconds`.")
        lengths, counts = np.unique(steps, return_counts=True)
        length = int(lengths[counts.argmax()])
    # A bare date already means that day's close, so it moves only to the bar's last day.
    whole_days = (length - 1) // MICROSECONDS_PER_DAY * MICROSECONDS_PER_DAY
    return np.where(times.bare, whole_days, length)


def _remark_on_periods(records: Records, origin: Input) -> None:
    times = records.times["time"]
    if len(records) < 6 or not times.bare.all() or "close" not in records.numbers:
        return
    days = times.days.astype("datetime64[D]")
    is_weekly = np.is_busday(days, weekmask="Mon").all()
    is_monthly = all((each == each.astype("datetime64[M]")).all() for each in (days[:6], days))
    if (is_monthly or is_weekly) and len(np.unique(days)) >= 6:
        origin.remark(
            "assumption",
            f"every row is dated the first day of a {'month' if is_monthly else 'week'}. If it "
            "covers that period, it was not known then: set `publication_lag_days`",
        )


def _working_days_later(
    days: NDArray[np.int64], source: Source, calendars: Calendars
) -> NDArray[np.int64]:
    lag = source.publication_lag_days or 0
    distinct, place = np.unique(days.astype("datetime64[D]"), return_inverse=True)
    if source.calendar:
        shifted = [calendars[source.calendar].shift(day, lag) for day in distinct.tolist()]
        return np.asarray(np.array(shifted, dtype="datetime64[D]").astype(np.int64)[place])
    holidays = np.array([], dtype="datetime64[D]")
    if source.time_zone == "America/New_York":
        holidays = _federal_holidays(distinct[0].item(), (distinct[-1] + 2 * lag + 10).item())
    return np.asarray(
        np.busday_offset(distinct, lag, "backward", holidays=holidays).astype(np.int64)[place]
    )


def _federal_holidays(first: date, last: date) -> NDArray[np.datetime64]:
    from pandas.tseries.holiday import USFederalHolidayCalendar

    days = USFederalHolidayCalendar().holidays(np.datetime64(first), np.datetime64(last))
    return np.asarray(days.to_numpy("datetime64[D]"))


def _at_time_of_day(times: Times, clock: time, zone: str, origin: Input) -> Times:
    seconds = clock.hour * 3600 + clock.minute * 60 + clock.second
    values = times.values.copy()
    values[times.bare] = to_utc(values[times.bare] + seconds * 10**6, zone)
    if (values == ABSENT).any():
        raise InputError(f"{origin.name}: clocks in {zone} skip or repeat {clock} on some days")
    return Times.of_instants(values)
