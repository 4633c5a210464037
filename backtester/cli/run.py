"""`backtester run`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.cli.terminal import Out, default_folder, print_summary, progress_bar


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The run file.")],
    out: Out = None,
) -> None:
    """Run the backtest that a run file describes, and write its tables and report."""
    from backtester.results.folder import REPORT
    from backtester.runfile import run_file

    folder = out or default_folder(file)
    with progress_bar(file.name) as progress:
        result = run_file(file, out=folder, progress=progress)
    print_summary(result, folder / REPORT)
