"""`backtester export`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.results.wording import printable


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    out: Annotated[
        Path, typer.Option(help="An .xlsx file, a folder for CSV files, or one table's .csv file.")
    ],
    tables: Annotated[
        list[str] | None,
        typer.Option("--table", metavar="NAME", help="Only this table. May be repeated."),
    ] = None,
) -> None:
    """Write a result's summary, settings and tables for a spreadsheet."""
    from backtester.results.result import load

    load(folder).export(out, tables=tables)
    typer.echo(printable(f"Wrote {out.expanduser().resolve()}"))
