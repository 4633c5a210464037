"""A sweep's manifest, and what a reader of its figures must be told."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa

from backtester.engine.settings import describe
from backtester.errors import InputError, counted
from backtester.results.folder import new_manifest
from backtester.results.schemas import SCHEMAS
from backtester.sweep.keys import with_values
from backtester.sweep.plan import Plan
from backtester.sweep.rows import Rows


def sweep_manifest(plan: Plan, table: Mapping[str, Any], rows: Rows, reused: int) -> dict[str, Any]:
    """Its settings are the run file's, where a value that no run kept reads "swept"."""
    shown = {name: each for name, each in plan.base.items() if (name,) not in plan.places.values()}
    for place in plan.places.values():
        is_whole_table = len(place) == 1 or (len(place) == 2 and isinstance(place[1], int))
        if not is_whole_table:
            with suppress(InputError):
                shown = with_values(shown, {place: "swept"})
    run, strategy = shown.pop("run", {}), shown.pop("strategy", {})
    settings = {**run, "instruments": shown.pop("instrument", []), **shown, "sweep": table}
    return new_manifest(
        kind="sweep",
        currency="" if "run.currency" in plan.axes else run.get("currency", "USD"),
        strategy=describe(strategy if "strategy" not in plan.axes else {"type": "swept"}),
        settings=describe(settings),
        sweep={
            "parameters": list(plan.axes),
            "objective": plan.objective,
            "goal": "minimise" if plan.options.minimise else "maximise",
            "best_run": rows.best(),
            "failed_runs": len(rows.errors),
            "reused_runs": reused,
        },
    )


def notices_table(plan: Plan, rows: Rows, tables: Mapping[str, pa.Table]) -> pa.Table:
    notices = [
        {"kind": kind, "symbol": "", "message": text} for kind, text in _notices(plan, rows, tables)
    ]
    return pa.Table.from_pylist(notices, SCHEMAS["notices"])


def _notices(plan: Plan, rows: Rows, tables: Mapping[str, pa.Table]) -> Iterator[tuple[str, str]]:
    remedy = "Only out-of-sample figures are free of that."
    if "simulation" in plan.base:
        remedy = "Run it again with another seed."
    elif "walk_forward" not in tables:
        remedy = "[sweep.walk_forward] tests the choice on days that it has not seen."
    if rows.best() is None:
        yield "caveat", f"No run has a {plan.objective}, so none is the best."
    elif plan.count > 1:
        text = f"The best of {plan.count:,} settings is flattered by the data that chose it."
        yield "caveat", f"{text} {remedy}"
    if "run.currency" in plan.axes:
        yield "caveat", "Each run's figures are in its own currency."
    if noisy := int((rows.measure("notices") > 0).sum()):
        text = f"{noisy:,} of {plan.count:,} runs raised notices. Run one alone to read them."
        yield "notices_in_runs", text
    for name, kind, noun in (
        ("sweep", "failed_runs", "run"),
        ("training", "failed_training", "training run"),
        ("walk_forward", "untested_windows", "window"),
    ):
        if name in tables and len(errors := tables[name]["error"].drop_null()):
            yield kind, f"{counted(len(errors), noun)} failed. The first: {errors[0]}"
