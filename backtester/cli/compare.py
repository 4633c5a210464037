"""`backtester compare`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.cli.terminal import print_table
from backtester.errors import InputError
from backtester.results.wording import printable


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Result folders.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page with charts.")
    ] = None,
) -> None:
    """Set runs side by side, with the settings that differ."""
    from backtester.files import write_page
    from backtester.results.comparison import readable
    from backtester.results.report.comparing import render_comparison
    from backtester.results.result import load

    if len(folders) < 2:
        raise InputError("compare takes two or more result folders")
    results = load(folders)
    for title, frame in readable(results).items():
        if len(frame):
            sides = "".join("r" if column in results else "l" for column in frame.columns)
            print_table(title, [list(frame.columns), *frame.to_numpy().tolist()], sides)
        elif title == "Settings that differ":
            typer.echo("No setting differs.\n")
    if out is not None:
        write_page(out, render_comparison(results))
        typer.echo(printable(f"Report: {out.expanduser().resolve()}"))
