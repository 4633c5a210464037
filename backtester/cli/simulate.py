"""`backtester simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from backtester.cli.terminal import Out, default_folder, print_summary, print_table, progress_bar


def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The run file.")],
    out: Out = None,
    replay: Annotated[
        int | None,
        typer.Option(metavar="PATH", help="Run only the path of this number, as a backtest."),
    ] = None,
) -> None:
    """Run a strategy on many simulated paths, and write the distribution of its P&L."""
    from backtester.results.folder import REPORT
    from backtester.results.wording import number
    from backtester.simulation import simulate_file

    folder = out or default_folder(file)
    if out is None and replay is not None:
        folder = folder.with_name(f"{folder.name}-path-{replay}")
    with progress_bar(file.name) as progress:
        result = simulate_file(file, out=folder, replay=replay, progress=progress)
    if "frontier" in result.manifest["tables"]:
        rows = [
            (
                f"{row['rule']} {row['settings']}",
                *map(number, (row["mean_cost"], row["pnl_deviation"])),
            )
            for row in result.table("frontier").to_dict("records")
        ]
        print_table("Cost against risk", [("", "Mean cost", "Standard deviation"), *rows], "lrr")
    print_summary(result, folder / REPORT)
