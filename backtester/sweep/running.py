"""Running the sweep that a run file describes."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from backtester.engine.run import Progress
from backtester.errors import InputError
from backtester.results.folder import FolderWriter
from backtester.results.result import Result, load
from backtester.runfile import RunFile
from backtester.sweep.cluster import ClusterWorkers
from backtester.sweep.describing import notices_table, sweep_manifest
from backtester.sweep.dispatch import Dispatcher
from backtester.sweep.journal import Journal
from backtester.sweep.messages import decode, encode
from backtester.sweep.plan import Plan
from backtester.sweep.processes import LocalWorkers, Workers, is_worker, usable_cores
from backtester.sweep.rows import Rows
from backtester.sweep.tasks import TaskMaker
from backtester.sweep.walk_forward import walk_forward

# How many windows there are is known only after the runs over the whole period.
_SHARE_BEFORE_TRAINING = 0.3


def sweep_file(
    path: str | os.PathLike[str],
    *,
    sweep: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a TOML file once for each setting of its `[sweep]` table, or of `sweep` if that is given.

    The result's table "sweep" has a row a run. `workers` is the number of local processes, by
    default one a core; `scheduler` is instead the address of a Dask scheduler. With `out`, runs are
    kept as they finish, and calling again resumes. `progress` is called with the share done.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"sweep_file takes the path of a run file, not a {type(path).__name__}. Name your "
            'strategy in one as type = "module:Class", or call run in a loop.'
        )
    if is_worker():
        raise InputError(
            "a module that the run file names starts a sweep when it is imported: put the call "
            'under `if __name__ == "__main__":`'
        )
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")
    if workers is not None and scheduler is not None:
        raise InputError("give workers or scheduler, not both: a cluster has its own workers")
    file = RunFile.read(path)
    if sweep is None and "sweep" not in file.tables:
        raise InputError(f"{file.path} has no [sweep] table: add one, or use backtester run")
    if sweep is not None and not isinstance(sweep, Mapping):
        raise InputError(f"sweep must be a table of keys, not {sweep!r:.80}")
    with file.blame("[sweep]"):
        table = file.tables["sweep"] if sweep is None else decode(encode(sweep))
        plan = Plan(file, table)
    run = partial(_sweep, file, plan, table, partial(_workers, workers, scheduler), progress)
    if out is None:
        return run(None)
    # The writer refuses a place that it may not replace, which is best known before the work.
    folder = FolderWriter(out, {}).folder
    journal, is_finished = Journal(folder), False
    try:
        run(journal).save(folder)
        is_finished = True
    except BaseException as error:
        if journal.has_runs:
            error.add_note(f"Finished runs are kept in {journal.path}: run it again to resume.")
        raise
    finally:
        journal.close(is_finished=is_finished)
    return load(folder)


def _workers(count: int | None, scheduler: str | None) -> Workers:
    if scheduler is None:
        return LocalWorkers(count or usable_cores())
    if not scheduler:
        raise InputError("the scheduler's address is empty")
    return ClusterWorkers(scheduler)


def _sweep(
    file: RunFile,
    plan: Plan,
    table: Mapping[str, Any],
    start_workers: Callable[[], Workers],
    progress: Progress | None,
    journal: Journal | None,
) -> Result:
    maker, rows, is_walk = TaskMaker(file), Rows(plan), plan.options.walk_forward is not None
    with closing(start_workers()) as workers, file.blame("[sweep]"):
        dispatcher = Dispatcher(plan, maker, workers, journal, progress)
        jobs = (
            (partial(plan.tables, number), partial(rows.add, number))
            for number in range(plan.count)
        )
        dispatcher.run(jobs, plan.count, _SHARE_BEFORE_TRAINING if is_walk else 1.0)
        if len(rows.errors) == plan.count:
            raise InputError(f"every run failed. The first: {rows.errors[0]}")
        tables = {"sweep": rows.table()}
        if is_walk:
            firsts, lasts = zip(*rows.spans, strict=True)
            tables |= walk_forward(plan, dispatcher, (max(firsts), max(lasts)))
    tables["notices"] = notices_table(plan, rows, tables)
    manifest = sweep_manifest(plan, table, rows, dispatcher.reused)
    manifest.update(
        inputs=[{"name": name, "sha256": each} for name, each in sorted(maker.inputs.items())],
        finished=True,
        tables={name: len(tables[name]) for name in sorted(tables)},
    )
    return Result(manifest, tables.__getitem__)
