"""The simulated time, and the alarms that are set for later."""

import heapq
from datetime import datetime
from enum import IntEnum

from backtester.dates import NEVER, Instant, to_datetime


class Phase(IntEnum):
    """Who an alarm is for, in the order in which they act within an instant."""

    PAYMENT = 1
    LIFECYCLE = 2
    TIMER = 3


class Clock:
    """An alarm is a plain name, so that the clock's whole state can be stored.

    Alarms of one instant and phase ring in the order of their names.
    """

    __slots__ = ("_time", "_time_instant", "alarms", "next_alarm", "now")

    def __init__(self) -> None:
        self.now: Instant = -NEVER
        self.next_alarm: Instant = NEVER
        self.alarms: list[tuple[Instant, Phase, str]] = []
        self._time_instant: Instant = 0
        self._time = to_datetime(0)

    @property
    def time(self) -> datetime:
        if self._time_instant != self.now:
            self._time_instant, self._time = self.now, to_datetime(self.now)
        return self._time

    def set_alarm(self, instant: Instant, phase: Phase, name: str) -> None:
        heapq.heappush(self.alarms, (instant, phase, name))
        self.next_alarm = self.alarms[0][0]

    def cancel_alarm(self, phase: Phase, name: str) -> None:
        self.alarms = sorted(alarm for alarm in self.alarms if alarm[1:] != (phase, name))
        self.next_alarm = self.alarms[0][0] if self.alarms else NEVER

    def ring(self) -> dict[Phase, list[str]]:
        """Take the alarms that are due now."""
        due: dict[Phase, list[str]] = {phase: [] for phase in Phase}
        while self.alarms and self.alarms[0][0] <= self.now:
            _, phase, name = heapq.heappop(self.alarms)
            due[phase].append(name)
        self.next_alarm = self.alarms[0][0] if self.alarms else NEVER
        return due
