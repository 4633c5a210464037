"""`backtester report`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.cli.terminal import print_summary
from backtester.errors import InputError


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the page here instead.")
    ] = None,
    unfinished: Annotated[
        bool, typer.Option("--unfinished", help="Report on a run that did not finish.")
    ] = False,
) -> None:
    """Print a result folder's summary, and write its report again."""
    from backtester.files import write_page
    from backtester.results.folder import REPORT
    from backtester.results.report import render_report
    from backtester.results.result import load

    result = load(folder, unfinished=unfinished)
    for name in result.manifest["tables"]:
        # Reading checks a table's hash, and the report would leave some unread.
        next(result.batches(name))
    path, page = out or folder / REPORT, render_report(result)
    try:
        write_page(path, page)
    except InputError as error:
        print_summary(result, None)
        error.add_note("Write the page elsewhere with --out FILE.html.")
        raise
    print_summary(result, path)
