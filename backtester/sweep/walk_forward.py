"""Choosing a setting on each training window, and running it on the days that follow."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from backtester.dates import Instant
from backtester.sweep.dispatch import Dispatcher, Job
from backtester.sweep.messages import Outcome, Tables
from backtester.sweep.plan import Plan
from backtester.sweep.rows import Rows, parameter_columns
from backtester.sweep.windows import Period, Window

_SHARE_BEFORE_TESTS = 0.98


def walk_forward(
    plan: Plan, dispatcher: Dispatcher, span: tuple[Instant, Instant]
) -> dict[str, pa.Table]:
    """Every training run ends with its window, so no later price can sway the choice."""
    assert plan.options.walk_forward is not None
    windows = list(plan.options.walk_forward.windows(span))
    training, tests = [Rows(plan) for _ in windows], dict[int, Outcome]()

    def tables(number: int, period: Period) -> Tables:
        return period.applied(plan.tables(number), span)

    def training_jobs() -> Iterator[Job]:
        for number in range(plan.count):
            for window, rows in zip(windows, training, strict=True):
                yield partial(tables, number, window.train), partial(rows.add, number)

    dispatcher.run(training_jobs(), plan.count * len(windows), _SHARE_BEFORE_TESTS)
    test_jobs: list[Job] = [
        (partial(tables, best, windows[place].test), partial(tests.__setitem__, place))
        for place, rows in enumerate(training)
        if (best := rows.best()) is not None
    ]
    dispatcher.run(test_jobs, len(test_jobs), 1.0)
    pieces = [
        rows.table().add_column(0, "window", pa.repeat(place, plan.count))
        for place, rows in enumerate(training)
    ]
    return {
        "walk_forward": _choices(plan, windows, training, tests),
        "training": pa.concat_tables(pieces, promote_options="default"),
    }


def _choices(
    plan: Plan, windows: list[Window], training: list[Rows], tests: dict[int, Outcome]
) -> pa.Table:
    chosen = pa.array([rows.best() for rows in training], pa.int64())
    columns: dict[str, Any] = {
        "window": range(len(windows)),
        "train_start": [each.train.start for each in windows],
        "train_end": [each.train.end for each in windows],
        "test_start": [each.test.start for each in windows],
        "test_end": [each.test.end for each in windows],
        "tried": [plan.count] * len(windows),
        "failed": [len(rows.errors) for rows in training],
        "run": chosen,
    }
    for key, column in parameter_columns(plan, range(plan.count)).items():
        columns[key] = column.take(chosen)
    outcomes = [
        tests.get(place) or Outcome(error=_why_no_choice(plan, rows))
        for place, rows in enumerate(training)
    ]
    for name in dict.fromkeys(("pnl", plan.objective)):
        inside = [
            None if best is None else rows.measure(name)[best]
            for rows, best in zip(training, chosen.to_pylist(), strict=True)
        ]
        outside = [each.measures.get(name) for each in outcomes]
        columns[f"in_sample_{name}"] = pa.array(inside, pa.float64())
        columns[f"out_of_sample_{name}"] = pa.array(outside, pa.float64())
    return pa.table({**columns, "error": pa.array([each.error for each in outcomes], pa.string())})


def _why_no_choice(plan: Plan, rows: Rows) -> str:
    cause = f" The first failure: {rows.errors[min(rows.errors)]}" if rows.errors else ""
    return f"no training run has a {plan.objective}.{cause}"
