"""A strategy's named timers."""

from datetime import UTC, datetime, timedelta

from backtester.dates import format_instant, to_instant
from backtester.errors import InputError
from backtester.events import Clock, Phase, Timer


class Timers:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.repeating: dict[str, tuple[datetime, timedelta]] = {}

    def set(self, name: str, at: datetime | None, every: timedelta | None) -> None:
        if every is not None and not (isinstance(every, timedelta) and every > timedelta(0)):
            raise InputError(f"timer {name!r}: every must be a timedelta above zero, not {every!r}")
        if at is None and every is not None:
            at = self._clock.time + every
        if not isinstance(at, datetime):
            raise InputError(f"timer {name!r} needs a datetime `at`, a timedelta `every`, or both")
        if to_instant(at) <= self._clock.now:
            raise InputError(
                f"timer {name!r} is set for {format_instant(to_instant(at))}, which is "
                "not later than now"
            )
        self.cancel(name)
        if every is not None:
            # Whole days follow the zone's wall clock through daylight saving; all else is exact.
            keeps_zone = at.tzinfo is not None and not every % timedelta(days=1)
            first = at if keeps_zone else at.replace(tzinfo=at.tzinfo or UTC).astimezone(UTC)
            self.repeating[name] = datetime.combine(first.date(), first.timetz()), every
        self._clock.set_alarm(to_instant(at), Phase.TIMER, name)

    def cancel(self, name: str) -> None:
        self.repeating.pop(name, None)
        self._clock.cancel_alarm(Phase.TIMER, name)

    def fire(self, name: str) -> Timer:
        if name in self.repeating:
            at, every = self.repeating[name]
            self.repeating[name] = at + every, every
            self._clock.set_alarm(to_instant(at + every), Phase.TIMER, name)
        return Timer(self._clock.time, name)
