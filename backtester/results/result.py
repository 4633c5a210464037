"""A run's results, from memory or from a folder."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, overload

import pandas as pd
import pyarrow as pa

from backtester.errors import InputError, suggestion
from backtester.results.analysis import Analysis
from backtester.results.comparison import Results
from backtester.results.folder import FolderWriter
from backtester.results.reading import ROWS_PER_BATCH, FolderReader, check_columns, read_manifest
from backtester.results.schemas import RECORDS_FOLDER
from backtester.results.summary import Figures, summarise

Scan = Callable[[str, Sequence[str] | None], Iterator[pa.Table]]


class _Table:
    """A table as a DataFrame, read when first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", owner: type | None = None) -> pd.DataFrame:
        if result is None:
            return self
        frame = result.__dict__[self._name] = result.table(self._name)
        return frame


class Result:
    """Each table is a DataFrame; docs/results.md lists their columns. `manifest` is run.json."""

    equity = _Table()
    fills = _Table()
    positions = _Table()
    journal = _Table()
    risk = _Table()
    attribution = _Table()
    orders = _Table()
    notices = _Table()
    fixings = _Table()
    unhedged = _Table()
    margin = _Table()
    ladders = _Table()
    stress = _Table()
    value_at_risk = _Table()
    limits = _Table()
    contracts = _Table()
    option_inputs = _Table()
    currencies = _Table()

    def __init__(
        self, manifest: dict[str, Any], read: Callable[[str], pa.Table], scan: Scan | None = None
    ) -> None:
        self.manifest = manifest
        self._read = read
        self._scan = scan

    @property
    def pnl(self) -> float:
        """The last equity less the starting equity, in the run's currency."""
        if (kind := self.manifest.get("kind")) in ("simulation", "sweep"):
            raise InputError(f"a {kind} has no single P&L: see its summary() and its tables")
        equity = self._arrow("equity")["equity"]
        return float(equity[-1].as_py() - self.manifest["starting_equity"]) if len(equity) else 0.0

    @cached_property
    def records(self) -> dict[str, pd.DataFrame]:
        """The tables that the strategy wrote with `context.record`."""
        prefix = f"{RECORDS_FOLDER}/"
        names = [name for name in self.manifest["tables"] if name.startswith(prefix)]
        return {name.removeprefix(prefix): self.table(name) for name in names}

    @cached_property
    def round_trips(self) -> pd.DataFrame:
        """The fills gathered into trips from flat to flat, one symbol at a time."""
        return Analysis(self).round_trips

    def table(self, name: str) -> pd.DataFrame:
        """Any table that the manifest lists, such as "paths" or "records/hedge"."""
        frame: pd.DataFrame = self._arrow(name).to_pandas()
        return frame

    def batches(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """A table in pieces, as Arrow tables, for one that is too large to hold whole."""
        self._check_name(name)
        if self._scan is not None and self.manifest["tables"][name]:
            return self._scan(name, columns)
        table = self._read(name)
        check_columns(name, columns, table.column_names)
        table = table if columns is None else table.select(columns)
        starts = range(0, table.num_rows or 1, ROWS_PER_BATCH)
        return (table.slice(start, ROWS_PER_BATCH) for start in starts)

    def summary(self, *, risk_free_rate: float = 0.0) -> "pd.Series[float]":
        """The headline figures by name, in the units of docs/analysis.md. NaN where meaningless.

        `risk_free_rate`, a continuous decimal a year, comes off the Sharpe and Sortino ratios.
        """
        if not abs(risk_free_rate) < 1:
            raise InputError(f"risk_free_rate is {risk_free_rate}: write a decimal, such as 0.03")
        return Figures(summarise(Analysis(self), risk_free_rate))

    def plot(self, title: str | None = None) -> Any:
        """One of the report's charts, by its title, as a plotly figure. By default, the first."""
        from backtester.results.report.page import plot

        return plot(self, title)

    def export(self, path: str | os.PathLike[str], *, tables: Sequence[str] | None = None) -> None:
        """Write an .xlsx workbook, a folder of CSV files, or one table's .csv file."""
        from backtester.results.export import export

        export(self, Path(path).expanduser(), [tables] if isinstance(tables, str) else tables)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, run.json and report.html. An earlier result there is replaced whole."""
        if not self.manifest["finished"]:
            raise InputError("an unfinished result cannot be saved as a finished one")
        with FolderWriter(folder, self.manifest) as writer:
            for name in self.manifest["tables"]:
                writer.store.write(name, self._read(name))
            writer.finish(render_folder)

    def __repr__(self) -> str:
        return f"<Result with tables {', '.join(self.manifest['tables'])}>"

    def _repr_html_(self) -> str:
        from backtester.results.report.page import render_first_screen

        return render_first_screen(self)

    def _arrow(self, name: str) -> pa.Table:
        self._check_name(name)
        return self._read(name)

    def _check_name(self, name: str) -> None:
        if name not in self.manifest["tables"]:
            raise InputError(
                f"this result has no table {name!r}. {suggestion(name, self.manifest['tables'])}"
            )


@overload
def load(folder: str | os.PathLike[str], *, unfinished: bool = False) -> Result: ...  # type: ignore[overload-overlap]
@overload
def load(folder: Iterable[str | os.PathLike[str]], *, unfinished: bool = False) -> Results: ...
def load(folder: Any, *, unfinished: bool = False) -> Result | Results:
    """Open a result folder, or a list of them. A table is read when it is first asked for.

    A folder whose run did not finish is refused, unless `unfinished` is set.
    """
    if isinstance(folder, str | os.PathLike):
        return _open(folder, unfinished=unfinished)
    return Results(folder, partial(_open, unfinished=unfinished))


def _open(folder: str | os.PathLike[str], *, unfinished: bool) -> Result:
    path = Path(folder).expanduser().resolve()
    manifest = read_manifest(path)
    if not manifest["finished"] and not unfinished:
        cause = manifest.get("error", "it was stopped, or is still running")
        raise InputError(
            f"the run in {folder} did not finish: {cause}. "
            "To open what there is, use load(folder, unfinished=True) or report --unfinished."
        )
    reader = FolderReader(path, manifest)
    return Result(manifest, reader.read, reader.scan)


def render_folder(folder: Path) -> str:
    from backtester.results.report import render_report

    return render_report(load(folder))
