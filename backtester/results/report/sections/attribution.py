"""P&L by source through time, and by instrument."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import GREY, Line, Lines

_MOST_LINES = 7
_MOST_COLUMNS = 5
_MOST_ROWS = 10


@section("Attribution", order=20, needs={"attribution": (), "equity": ()})
def attribution(analysis: Analysis) -> Iterator[Block]:
    running = analysis.sources_over_time
    # A source that nets to little may still have swung widely on the way.
    swings = running.abs().max().sort_values(ascending=False, kind="stable")
    names = [str(name) for name in swings.index[swings >= 0.005]]
    if not names:
        return
    lines = [Line(wording.words(name), running[name]) for name in names[:_MOST_LINES]]
    if rest := names[_MOST_LINES:]:
        label = ", ".join(map(wording.words, rest))
        lines.append(Line(label, running[rest].sum(axis=1), colour=GREY))
    note = "The sources add up to the ledger's P&L at every mark."
    if "new_trades" in names:
        note += (
            " New trades is a derivative's move from its deal to that day's mark. It is no edge:"
            " a hedge's matching move is in Delta."
        )
    yield Lines("P&L by source", analysis.currency, lines, note=note, wide=True, height=330)
    yield _by_instrument(analysis)


def _by_instrument(analysis: Analysis) -> Table:
    amounts = analysis.by_source_and_symbol.reset_index().fillna({"symbol": "Cash and currencies"})
    amounts = amounts[amounts["amount"].abs() >= 1e-6]
    table = amounts.groupby(["symbol", "source"])["amount"].sum().unstack()
    sources = list(table.abs().sum().sort_values(ascending=False, kind="stable").index)
    frame = table[sources[:_MOST_COLUMNS]].rename(columns=wording.words)
    if rest := sources[_MOST_COLUMNS:]:
        frame["Other"] = table[rest].sum(axis=1)
    frame["Total"] = table.sum(axis=1)
    frame = frame.sort_values("Total", key=abs, ascending=False, kind="stable")
    if len(others := frame[_MOST_ROWS:]) > 1:
        last_row = others.sum(min_count=1).to_frame(f"{len(others):,} others").T
        frame = pd.concat([frame[:_MOST_ROWS], last_row])
    return Table(
        f"P&L by instrument, {analysis.currency}",
        frame.reset_index(names="Instrument"),
        note="Largest gains and losses first.",
        wide=True,
    )
