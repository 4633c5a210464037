"""The `backtester` command. A command imports what it needs when it runs, so --help is quick."""

import io
import sys

import typer

from backtester.cli import compare, data, demo, export, paper, report, run, simulate, sweep
from backtester.cli.failures import Commands

app = typer.Typer(
    cls=Commands,
    help="Backtest trading and hedging strategies, and analyse the results.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(run.run)
app.command()(simulate.simulate)
app.command()(sweep.sweep)
app.command()(report.report)
app.command()(compare.compare)
app.command()(export.export)
app.add_typer(data.app, name="data")
app.add_typer(paper.app, name="paper")


def main() -> None:
    # A symbol that the terminal's encoding lacks must not end a run that has finished.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="backtester")
