"""The training and test windows of a walk forward, in whole UTC days."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from backtester.dates import Instant, to_datetime
from backtester.errors import InputError
from backtester.sweep.messages import Tables
from backtester.validation import PositiveCount, terms

_DAY = timedelta(days=1)


class Period(NamedTuple):
    """Both days are included."""

    start: date
    end: date

    def applied(self, tables: Tables, span: tuple[Instant, Instant]) -> Tables:
        """The tables of a run over this period only, and no wider than the whole sweep's `span`."""
        first, last = (to_datetime(each).date() for each in span)
        # The span begins after any warm-up, and data before a start fills the history anyway.
        run = {**tables.get("run", {}), "warm_up_bars": 0}
        if self.start > first or "start" not in run or tables["run"].get("warm_up_bars"):
            run["start"] = self.start
        if self.end < last or "end" not in run:
            run["end"] = self.end
        return {**tables, "run": run}


class Window(NamedTuple):
    train: Period
    test: Period


@terms
class WalkForward:
    """Lengths are calendar days. Anchored training always begins on the first day."""

    train_days: PositiveCount
    test_days: PositiveCount
    anchored: bool = False

    def windows(self, span: tuple[Instant, Instant]) -> Iterator[Window]:
        """Tests follow each other with no gap or overlap. The last may be short."""
        first, last = (to_datetime(each).date() for each in span)
        days = (last - first).days + 1
        if days <= self.train_days:
            raise InputError(
                f"train_days is {self.train_days:,}, which leaves nothing to test: the runs share "
                f"{max(days, 0):,} days, from {first} to {last}"
            )
        for offset in range(self.train_days, days, self.test_days):
            start = first + offset * _DAY
            train = Period(first if self.anchored else start - self.train_days * _DAY, start - _DAY)
            end = first + (min(offset + self.test_days, days) - 1) * _DAY
            yield Window(train, Period(start, end))
