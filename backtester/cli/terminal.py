"""What commands show: a progress bar, tables and a result's summary."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from backtester.results import wording

if TYPE_CHECKING:
    from backtester.results.result import Result

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The result folder. By default, one under out/."),
]

_MOST_UNDERLYINGS = 5
_MOST_RATES = 12
_WIDTH_OF_A_PIPE = 1000


def default_folder(run_file: Path) -> Path:
    """Files called run.toml go by their folders' names, so that one does not replace another."""
    name = run_file.resolve().parent.name if run_file.stem == "run" else run_file.stem
    return Path("out", name or "run")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. The bar is on stderr, if that is a terminal."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=Console().is_terminal,
    ) as bar:
        task = bar.add_task(wording.printable(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def print_table(title: str, rows: Iterable[Sequence[str]], align: str) -> None:
    """`align` has an "l" or an "r" for each column. Cells are never read as markup."""
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for side in align:
        table.add_column(justify="right" if side == "r" else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(wording.printable(cell)) for cell in row))
    if not table.row_count:
        return
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_PIPE
    with console.capture() as captured:
        console.print(Text(wording.printable(title), style="bold"), table, sep="\n")
    for line in captured.get().splitlines():
        typer.echo(line.rstrip(), color=console.is_terminal)
    typer.echo()


def print_summary(result: "Result", report: Path | None) -> None:
    """The first screen of the report, for a result of any kind, and where the rest is."""
    from backtester.results.analysis import Analysis
    from backtester.results.overview import Overview, effective_rates

    analysis = Analysis(result)
    overview = Overview(analysis)
    print_table(overview.title, overview.facts.items(), "ll")
    print_table("Result", overview.lines.values(), "lrl")
    if len(rates := effective_rates(analysis)):
        title = "Effective rates" if len(rates) <= _MOST_RATES else "The latest effective rates"
        rows = [list(rates.columns), *rates[:_MOST_RATES].to_numpy().tolist()]
        print_table(title, rows, "ll".ljust(len(rates.columns), "r"))
    sources = [
        (wording.words(name), wording.money(amount), analysis.currency)
        for name, amount in overview.sources.items()
    ]
    print_table("P&L by source", sources, "lrl")
    for underlying, greeks in list(overview.last_greeks.items())[:_MOST_UNDERLYINGS]:
        print_table(f"Risk on {underlying} at the end", greeks, "lrl")
    if (others := len(overview.last_greeks) - _MOST_UNDERLYINGS) > 0:
        typer.echo(f"The report has the risk on {wording.counted(others, 'more underlying')}.\n")
    print_table("What to distrust", overview.cautions, "ll")
    if report is not None:
        typer.echo(wording.printable(f"Report: {report.expanduser().resolve()}"))
