"""Instants, trading calendars and day counts."""

from backtester.dates.calendars import Calendar, Calendars
from backtester.dates.instants import (
    MICROSECONDS_PER_DAY,
    MICROSECONDS_PER_SECOND,
    MICROSECONDS_PER_YEAR,
    NEVER,
    Instant,
    format_instant,
    start_of,
    to_datetime,
    to_instant,
)

__all__ = [
    "MICROSECONDS_PER_DAY",
    "MICROSECONDS_PER_SECOND",
    "MICROSECONDS_PER_YEAR",
    "NEVER",
    "Calendar",
    "Calendars",
    "Instant",
    "format_instant",
    "start_of",
    "to_datetime",
    "to_instant",
]
