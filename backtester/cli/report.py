"""`backtester report`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.cli.terminal import print_summary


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
    from backtester.results.files import write_page
    from backtester.results.folder import REPORT
    from backtester.results.report import render_report
    from backtester.results.result import load

    result = load(folder, unfinished=unfinished)
    page = out or folder / REPORT
    write_page(page, render_report(result))
    print_summary(result, page)
