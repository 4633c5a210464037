"""A sweep's heat map, its best runs and its failures."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import MOST_POINTS, Chart, Figure, Histogram, plain
from backtester.results.summary import figure, label
from backtester.results.sweeps import Sweep, value_text

_MOST_MAPS, _MOST_RUNS, _MOST_CELLS_ALONG, _BINS, _MOST_LABELLED_CELLS = 6, 20, 40, 8, 120
_POOR_TO_GOOD = ("#dd8a84", "#f6f4ef", "#6fa8d6")


@dataclass
class HeatMap(Chart):
    """`unit` names the rows of `cells` and `across` its columns. Blue is better than red."""

    cells: pd.DataFrame
    measure: str
    is_lowest_best: bool

    def figure(self, most_points: int = MOST_POINTS) -> Figure:
        rows = self.cells.to_numpy(float).tolist()
        colours = _POOR_TO_GOOD[::-1] if self.is_lowest_best else _POOR_TO_GOOD
        trace = {
            "type": "heatmap",
            "x": [plain(each) for each in self.cells.columns],
            "y": [plain(each) for each in self.cells.index],
            "z": [[None if pd.isna(each) else each for each in row] for row in rows],
            "text": [
                ["" if pd.isna(each) else figure(self.measure, each) for each in row]
                for row in rows
            ],
            "texttemplate": "%{text}" if self.cells.size <= _MOST_LABELLED_CELLS else "",
            "hovertemplate": "%{x}, %{y}: %{text}<extra></extra>",
            "hoverongaps": False,
            "colorscale": [[place / 2, colour] for place, colour in enumerate(colours)],
            "colorbar": {"thickness": 12, "outlinewidth": 0},
            "xgap": 1,
            "ygap": 1,
        }
        axis = {"type": "category", "showgrid": False}
        return self._figure([trace], axis, axis)


@section("Sweep", order=6, needs={"sweep": ("run", "pnl", "error")})
def sweep(analysis: Analysis) -> Iterator[Block]:
    shown = Sweep(analysis)
    runs = shown.runs
    if runs[shown.objective].notna().any():
        yield from _heat_maps(shown)
        best = shown.best_runs(_MOST_RUNS)
        yield Table(
            f"Best runs, {shown.criterion}",
            best,
            right=list(best.columns),
            note=f"{wording.counted(len(runs), 'setting')} tried. sweep.parquet has them all.",
            wide=True,
            most_rows=_MOST_RUNS,
        )
    if len(runs) > _MOST_RUNS:
        yield Histogram("P&L by run", "Runs", runs["pnl"], across=analysis.currency, wide=True)
    if len(failed := runs[runs["error"].notna()]):
        frame = pd.DataFrame({**shown.settings(failed), "Error": list(failed["error"])})
        yield Table("Failed runs", frame, wide=True)


def _heat_maps(shown: Sweep) -> Iterator[HeatMap]:
    """One for each pair of keys, those that move the objective most coming first."""
    values = shown.runs[shown.objective]
    groups = {key: _groups(shown.runs[key]) for key in shown.parameters}
    sway = {key: values.groupby(each).mean().std(ddof=0) for key, each in groups.items()}
    keys = sorted(groups, key=lambda key: -sway[key])
    keys = [key for key in keys if groups[key].nunique() > 1] or keys[:1]
    if len(keys) == 1:
        groups[""] = pd.Series(" ", index=values.index)
        keys.append("")
    for across, down in islice(combinations(keys, 2), _MOST_MAPS):
        by_cell = values.groupby([groups[down], groups[across]], observed=False)
        cells = by_cell.mean().unstack().iloc[:_MOST_CELLS_ALONG, :_MOST_CELLS_ALONG]
        notes = ["Blue is better. A broad patch deserves more trust than a lone cell."]
        if by_cell.size().max() > 1:
            notes.append("Each cell is the mean of its runs.")
        if max(groups[down].nunique(), groups[across].nunique()) > _MOST_CELLS_ALONG:
            notes.append(f"Only the first {_MOST_CELLS_ALONG} values of a key are shown.")
        yield HeatMap(
            f"{label(shown.objective)} by {' and '.join(filter(None, (across, down)))}",
            down,
            cells,
            shown.objective,
            shown.is_lowest_best,
            across=across,
            note=" ".join(notes),
            wide=len(keys) == 2,
            height=min(110 + 45 * len(cells), 480),
        )


def _groups(column: "pd.Series[float]") -> "pd.Series[Any]":
    """Each run's value as an ordered label. Numbers that are many go in bins of like size."""
    is_number = pd.api.types.is_numeric_dtype(column) and column.dtype != bool
    is_scattered = column.nunique() > max(_BINS, len(column) // 2) and column.is_unique
    if is_number and (
        column.nunique() > _MOST_CELLS_ALONG
        or (is_scattered and not column.is_monotonic_increasing)
    ):
        bins = pd.qcut(column, _BINS, duplicates="drop", labels=False)
        ends = (column.groupby(bins).transform(end).map("{:.4g}".format) for end in ("min", "max"))
        labels = next(ends) + " to " + next(ends)
    else:
        labels = column.map(value_text)
    order = labels[column.sort_values().index] if is_number else labels
    return labels.astype(pd.CategoricalDtype(list(order.unique())))
