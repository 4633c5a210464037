"""Value at risk, and how much of each limit the book used."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import Line, Lines

_MOST_CHARTS = 6
_MOST_LINES = 7


@section("Limits", order=75, needs={"value_at_risk": ()})
def value_at_risk(analysis: Analysis) -> Iterator[Block]:
    table = analysis.result.table("value_at_risk").dropna(subset="value_at_risk").set_index("time")
    for name, rows in list(table.groupby("name", sort=False))[:_MOST_CHARTS]:
        lines = [
            Line(wording.words(each), rows[each])
            for each in ("value_at_risk", "expected_shortfall")
        ]
        horizon = wording.counted(rows["horizon_days"].iloc[0], "trading day")
        note = f"At {100 * rows['confidence'].iloc[0]:g}%, over {horizon}."
        yield Lines(f"Value at risk: {name}", f"Loss, {analysis.currency}", lines, note=note)


@section("Limits", order=76, needs={"limits": ()})
def limits(analysis: Analysis) -> Iterator[Block]:
    table = analysis.limits.set_index("time")
    lines, scores = [], []
    for (measure, subject, maximum), rows in table.groupby(["measure", "subject", "max_value"]):
        size = rows["size"]
        name = f"{wording.words(str(measure))}: {subject}"
        scores.append((name, maximum, size.max(), int((size > rows["max_value"]).sum()), len(rows)))
        if maximum:
            lines.append(Line(name, 100 * size / rows["max_value"]))
    lines.sort(key=lambda line: -line.values.max())
    if lines:
        yield Lines("Use of limits", "% of the limit", lines[:_MOST_LINES], wide=True)
    if scores:
        frame = pd.DataFrame(scores, columns=["Limit", "Maximum", "Highest", "Breaches", "Checks"])
        frame = frame.sort_values("Breaches", ascending=False, kind="stable")
        yield Table("Breaches", frame, wide=True, most_rows=40)
