"""`backtester paper`."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtester.cli.terminal import Out, default_folder, print_summary, print_table
from backtester.results import wording

if TYPE_CHECKING:
    from backtester.paper import PaperRun, Status

app = typer.Typer(
    help="Run a run file on the wall clock. No real order is ever sent.", no_args_is_help=True
)

File = Annotated[Path, typer.Argument(metavar="FILE.toml", help="A run file with a paper table.")]
Now = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Set the clock, like 2024-03-15T20:00:00Z."),
]
_UNHEALTHY = 1
_GREEKS = ("delta", "gamma", "vega", "theta", "rho")


@app.command()
def start(file: File) -> None:
    """Run cycles on the schedule, until interrupted."""
    with _showing_the_log():
        _open(file).start()


@app.command()
def step(file: File, now: Now = None) -> None:
    """Run one cycle, as from cron or a systemd timer. Data after the clock stays unseen."""
    with _showing_the_log():
        _open(file).step(now)


@app.command()
def status(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    now: Now = None,
) -> None:
    """Show how the run stands. Exits with 1 if it is unhealthy."""
    found = _open(file).status(now)
    if as_json:
        typer.echo(json.dumps(asdict(found), indent=2, default=datetime.isoformat))
    else:
        _print_status(found)
    if not found.healthy:
        raise typer.Exit(_UNHEALTHY)


@app.command()
def export(file: File, out: Out = None) -> None:
    """Write the result folder and report so far. The run goes on."""
    from backtester.results.folder import REPORT

    folder = out or default_folder(file)
    with _showing_the_log():
        result = _open(file).export(folder)
    print_summary(result, folder / REPORT)


@app.command()
def pause(file: File) -> None:
    """Stop trading from the next cycle. Settlements, interest and expiries are still booked."""
    _open(file).pause()
    typer.echo("Paused.")


@app.command()
def resume(file: File) -> None:
    """Trade again, from the next prices."""
    _open(file).resume()
    typer.echo("Resumed.")


def _open(file: Path) -> "PaperRun":
    from backtester.paper import PaperRun

    return PaperRun(file)


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        typer.echo(wording.printable(record.getMessage()), err=record.levelno > logging.INFO)


@contextmanager
def _showing_the_log() -> Iterator[None]:
    log, handler = logging.getLogger("backtester.paper"), _Echo()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _print_status(found: "Status") -> None:
    age = "" if found.data_age_seconds is None else f", {_duration(found.data_age_seconds)} old"
    state = "healthy" if found.healthy else "unhealthy"
    facts = [
        ("Cycles", f"{found.cycles:,}"),
        ("Last cycle", _time(found.last_cycle)),
        ("Next cycle", _time(found.next_cycle)),
        ("Latest data", _time(found.last_data) + age),
    ]
    print_table(f"{found.name}: {state}{', paused' * found.paused}", facts, "ll")
    print_table("Problems", [(problem,) for problem in found.problems], "l")
    amounts = (("P&L", found.pnl), ("Equity", found.equity), ("Cash", found.cash))
    money = [
        (name, wording.money(each), str(found.currency))
        for name, each in amounts
        if each is not None
    ]
    print_table("Book", money, "lrl")
    _print_rows("Positions", found.positions, ("symbol", "quantity", "price", "value"))
    _print_rows(
        "Exposure: delta is in units of the underlying", found.greeks, ("underlying", *_GREEKS)
    )
    _print_rows("Working orders", found.orders, ("symbol", "remaining", "kind"))
    faults = [
        (_time(datetime.fromisoformat(each["time"])), each["kind"], each["message"])
        for each in found.faults
    ]
    print_table("Recent faults", faults, "lll")


def _print_rows(title: str, rows: list[dict[str, object]], columns: tuple[str, ...]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{round(value, 4) + 0.0:,.4f}".rstrip("0").rstrip(".")
        return "" if value is None else str(value)

    if rows:
        cells = [[cell(row[name]) for name in columns] for row in rows]
        print_table(title, [columns, *cells], "l" + "r" * (len(columns) - 1))


def _time(moment: datetime | None) -> str:
    return "none" if moment is None else f"{moment:%Y-%m-%d %H:%M:%S} UTC"


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} seconds"
