"""What each training window chose, and how that did on the days after it."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import GREY, Line, Lines
from backtester.results.sweeps import Sweep

_MOST_WINDOWS = 60


@section("Walk forward", order=5, needs={"walk_forward": (), "sweep": ()})
def walk_forward(analysis: Analysis) -> Iterator[Block]:
    shown = Sweep(analysis)
    if len(tested := shown.tested_windows()):
        totals = shown.totals()
        note = (
            f"Each window tried {wording.counted(len(shown.runs), 'setting')} and chose "
            f"{shown.criterion}, on its training days alone."
        )
        yield Table(
            "In and out of sample", totals, right=totals.columns[1:].tolist(), note=note, wide=True
        )
        tested = tested.set_index(pd.to_datetime(tested["test_end"], utc=True))
        promised = (
            tested["in_sample_pnl"] / tested["in_sample_years"] * tested["out_of_sample_years"]
        )
        start = pd.Series(0.0, pd.to_datetime(tested["test_start"].tolist()[:1], utc=True))
        lines = [
            Line("At the in-sample rate", pd.concat([start, promised.cumsum()]), colour=GREY),
            Line("Out of sample", pd.concat([start, tested["out_of_sample_pnl"].cumsum()])),
        ]
        yield Lines("P&L over the test windows", analysis.currency, lines, wide=True)
    windows = shown.windows()
    yield Table(
        "Windows", windows, right=windows.columns[2:].tolist(), wide=True, most_rows=_MOST_WINDOWS
    )
