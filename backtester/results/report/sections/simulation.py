"""A simulation's distribution of P&L, and the cost and risk of each rule tried."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import GREY, Histogram, Line, Lines
from backtester.results.summary import label

_MOST_SCATTERED = 2000
_EXTREMES = 5


@section("Distribution", order=5, needs={"paths": ("pnl", "cost"), "statistics": ()})
def distribution(analysis: Analysis) -> Iterator[Block]:
    paths, currency = analysis.result.table("paths"), analysis.currency
    yield Histogram("P&L by path", "Paths", paths["pnl"], across=currency, wide=True, height=330)
    figures = analysis.result.table("statistics")
    figures = figures.assign(measure=figures["measure"].map(label)).rename(columns=wording.words)
    formats = dict.fromkeys(figures.columns[1:], wording.number)
    yield Table("Statistics", figures, formats=formats)
    shown = paths.head(_MOST_SCATTERED).sort_values("last_price").set_index("last_price")
    lines = [Line("This strategy", shown["pnl"], "points")]
    if "unhedged_pnl" in paths:
        lines.insert(0, Line("Unhedged", shown["unhedged_pnl"], "points", GREY))
    note = f"The first {wording.counted(len(shown), 'path')}."
    yield Lines("P&L by last price", currency, lines, across="Last price", note=note, height=360)
    if paths["cost"].any():
        yield Histogram("Trading cost by path", "Paths", paths["cost"], across=currency)
    ends = pd.concat([paths.nsmallest(_EXTREMES, "pnl"), paths.nlargest(_EXTREMES, "pnl")[::-1]])
    frame = ends.drop_duplicates("path").astype({"path": str}).rename(columns=wording.words)
    yield Table(
        "Worst and best paths",
        frame,
        formats=dict.fromkeys(frame.columns, wording.number),
        note="backtester simulate FILE.toml --replay PATH gives a path's own report.",
    )


@section("Cost against risk", order=6, needs={"frontier": ("mean_cost", "pnl_deviation")})
def frontier(analysis: Analysis) -> Iterator[Block]:
    rules = analysis.result.table("frontier").sort_values("mean_cost", kind="stable")
    risk = rules.set_index("mean_cost")["pnl_deviation"]
    lines = [Line("Efficient", risk[rules["efficient"].to_numpy()], colour=GREY)]
    lines += [
        Line(wording.words(name), risk[rules["rule"].eq(name).to_numpy()], "points")
        for name in rules["rule"].unique()
    ]
    yield Lines(
        "Frontier",
        f"Standard deviation of P&L, {analysis.currency}",
        lines,
        across=f"Mean trading cost, {analysis.currency}",
        note="Every rule ran on the same paths. Lower and further left is better.",
        wide=True,
        height=380,
    )
    frame = rules.loc[:, ~rules.columns.str.endswith("_error")].rename(columns=label)
    frame["Efficient"] = frame["Efficient"].map({True: "yes", False: ""})
    formats = dict.fromkeys(frame.columns, wording.number)
    yield Table("Rules", frame, formats=formats, wide=True, most_rows=100)
