"""The page that sets several runs side by side."""

from backtester.results.analysis import Analysis
from backtester.results.comparison import Results, readable
from backtester.results.report.blocks import Block, Table
from backtester.results.report.charts import Line, Lines
from backtester.results.report.page import render_page


def render_comparison(results: Results) -> str:
    tables: list[Block] = [
        Table(title, frame, right=list(results), wide=True, most_rows=200)
        for title, frame in readable(results).items()
        if len(frame)
    ]
    sections: dict[str, list[Block]] = {"P&L": [*pnl_charts(results)], "Side by side": tables}
    title = f"{len(results)} runs compared"
    return render_page(title, {name: blocks for name, blocks in sections.items() if blocks})


def pnl_charts(results: Results) -> list[Lines]:
    """One chart for each currency, since amounts in two cannot share an axis."""
    lines: dict[str, list[Line]] = {}
    for name, result in results.items():
        if (analysis := Analysis(result)).has("equity"):
            pnl = analysis.equity - analysis.starting_equity
            lines.setdefault(analysis.currency, []).append(Line(name, pnl))
    return [
        Lines("P&L to date", currency, its_lines, wide=True, height=380)
        for currency, its_lines in lines.items()
    ]
