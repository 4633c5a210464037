"""Time inside the engine: whole microseconds since 1970 in UTC, which compare and subtract fast."""

from datetime import UTC, date, datetime, timedelta
from typing import TypeAlias

Instant: TypeAlias = int

MICROSECONDS_PER_SECOND = 1_000_000
MICROSECONDS_PER_DAY = 86_400 * MICROSECONDS_PER_SECOND
MICROSECONDS_PER_YEAR = 365 * MICROSECONDS_PER_DAY
NEVER: Instant = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_instant(moment: date | datetime) -> Instant:
    """A time with no zone is UTC. A bare date is the last microsecond of that UTC day."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, datetime.max.time())
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // _MICROSECOND


def start_of(moment: date | datetime) -> Instant:
    """As `to_instant`, but a bare date is the first microsecond of that UTC day."""
    instant = to_instant(moment)
    return instant if isinstance(moment, datetime) else instant + 1 - MICROSECONDS_PER_DAY


def to_datetime(instant: Instant) -> datetime:
    return _EPOCH + _MICROSECOND * instant


def format_instant(instant: Instant) -> str:
    """The time as messages show it."""
    return f"{to_datetime(int(instant)):%Y-%m-%d %H:%M:%S} UTC"
