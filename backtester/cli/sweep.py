"""`backtester sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.cli.terminal import Out, default_folder, print_summary, print_table, progress_bar
from backtester.errors import counted

_MAX_RUNS_SHOWN = 10


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The run file.")],
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. By default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
) -> None:
    """Run a file once for each of many settings. If it is stopped, the same command resumes."""
    from backtester.results.analysis import Analysis
    from backtester.results.folder import REPORT
    from backtester.results.sweeps import Sweep
    from backtester.sweep import sweep_file

    folder = out or default_folder(file)
    with progress_bar(file.name) as progress:
        result = sweep_file(
            file, out=folder, workers=workers, scheduler=scheduler, progress=progress
        )
    if reused := result.manifest["sweep"]["reused_runs"]:
        typer.echo(f"Reused {counted(reused, 'finished run')}.\n")
    shown = Sweep(Analysis(result))
    frames = {f"Best runs, {shown.criterion}": shown.best_runs(_MAX_RUNS_SHOWN)}
    if "walk_forward" in result.manifest["tables"]:
        frames |= {"Walk forward": shown.windows(), "In and out of sample": shown.totals()}
    for title, frame in frames.items():
        rows = [list(frame.columns), *frame.to_numpy().tolist()]
        print_table(title, rows, "l" + "r" * (len(frame.columns) - 1))
    print_summary(result, folder / REPORT)
