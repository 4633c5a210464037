"""The instants at which a contract fixes."""

from datetime import timedelta
from itertools import pairwise

from backtester.dates import MICROSECONDS_PER_DAY, Calendar, Instant, format_instant, to_instant
from backtester.errors import InputError
from backtester.instruments.exotics.base import PathDependent
from backtester.instruments.exotics.fixings import Cliquet, RealisedSwap


def fixing_times(contract: PathDependent, calendar: Calendar, start: Instant) -> list[Instant]:
    """All of them, in order, for a path that begins at `start`."""
    expiry, schedule = to_instant(contract.expiry), contract.schedule
    if start >= expiry:
        raise InputError(f"{contract.symbol} must start before it expires")
    if isinstance(schedule, tuple):
        times = [calendar.instant(moment) for moment in schedule]
    else:
        times = _closes(calendar, start, expiry) if schedule == "daily" else []
    if any(first >= second for first, second in pairwise(times)) or max(times, default=0) > expiry:
        raise InputError(f"the dates of {contract.symbol} must rise, and none be after its expiry")
    if times and times[0] < start and (contract.start or contract.fixes_at_start):
        raise InputError(
            f"{contract.symbol} has a date before its start, {format_instant(start)}: set start"
        )
    if (schedule == "daily" or isinstance(contract, RealisedSwap)) and times in ([], [start]):
        raise InputError(f"{contract.symbol} has no fixing between its start and its expiry")
    if contract.fixes_at_start and start not in times[:1]:
        times.insert(0, start)
    if isinstance(contract, Cliquet) and times[-1] < expiry:
        times.append(expiry)
    return times


def _closes(calendar: Calendar, start: Instant, expiry: Instant) -> list[Instant]:
    """Each trading day's close after the start. The expiry stands for that of its own day.

    With no calendar to give a closing time, days close at the expiry's time of day, and the start
    stands for the close of its own.
    """
    first, last = calendar.day_of(start), calendar.day_of(expiry)
    days = (first + timedelta(days=count) for count in range((last - first).days + 1))
    trading = [day for day in days if calendar.is_trading_day(day)]
    if calendar.name is None:
        return [expiry - (last - day).days * MICROSECONDS_PER_DAY for day in trading if day > first]
    closes = (expiry if day == last else calendar.close(day) for day in trading)
    return [close for close in closes if close > start]
