"""How a run stands. It is read from the database alone, so it never holds up the writer."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from backtester.dates import MICROSECONDS_PER_SECOND, NEVER, Instant, format_instant, to_datetime
from backtester.paper.alerts import fault_fields
from backtester.paper.schedule import Schedule, open_time
from backtester.paper.settings import Paper
from backtester.paper.store.runs import Fault, Saved

_OVERDUE = 120 * MICROSECONDS_PER_SECOND


@dataclass(frozen=True)
class Status:
    """Money is in `currency`, and is None until the book opens. `pnl` is since then.

    `greeks` are plain derivatives, as in the `risk` table. `problems` say why the run is not
    `healthy`, and `faults` are the most recent, latest first.
    """

    name: str
    healthy: bool
    problems: list[str]
    paused: bool
    cycles: int
    last_cycle: datetime | None
    next_cycle: datetime | None
    last_data: datetime | None
    data_age_seconds: float | None
    faults: list[dict[str, Any]]
    currency: str | None = None
    equity: float | None = None
    cash: float | None = None
    pnl: float | None = None
    positions: list[dict[str, Any]] = field(default_factory=list)
    greeks: list[dict[str, Any]] = field(default_factory=list)
    orders: list[dict[str, Any]] = field(default_factory=list)


def status_of(
    saved: Saved, faults: list[Fault], paper: Paper, schedule: Schedule, now: Instant
) -> Status:
    problems = [f"{kind}: {message}" for kind, message in saved.health.get("open", ())]
    last_data = saved.state.get("last_data")
    if saved.last_cycle is None:
        problems.append("no cycle has been completed")
    else:
        due = schedule.next_after(saved.last_cycle)
        if due is not None and now > due + _OVERDUE:
            problems.append(f"the cycle due at {format_instant(due)} has not been completed")
        # Between scheduled cycles, data is bound to age.
        stale = staleness(saved.state, paper, schedule, saved.last_cycle if due else now)
        if stale and not any(each.startswith("stale") for each in problems):
            problems.append(f"stale: {stale}")
    return Status(
        name=paper.name,
        healthy=not problems,
        problems=problems,
        paused=saved.paused,
        cycles=saved.cycles,
        last_cycle=_time(saved.last_cycle),
        next_cycle=_time(schedule.next_after(now)),
        last_data=_time(last_data),
        data_age_seconds=None if last_data is None else (now - last_data) / MICROSECONDS_PER_SECOND,
        faults=[fault_fields(fault) for fault in faults],
        **saved.book,
    )


def staleness(state: dict[str, Any], paper: Paper, schedule: Schedule, now: Instant) -> str | None:
    last_data, now = state.get("last_data"), min(now, state.get("end", NEVER))
    if last_data is None:
        return "no trading: there are no prices yet"
    calendar, since = schedule.calendar, last_data
    if paper.market_hours and (opened := calendar.open(calendar.day_of(now))) <= now:
        since = max(since, opened) if paper.max_quote_age_seconds else since
    if open_time(calendar, since, now) > paper.max_quote_age:
        return f"no trading: the newest prices are from {format_instant(last_data)}"
    return None


def _time(instant: Instant | None) -> datetime | None:
    return None if instant is None else to_datetime(instant)
