"""Equity and drawdown, beside the unhedged book when there is one."""

import calendar
from collections.abc import Iterator

import pandas as pd

from backtester.results import metrics, summary, wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import BLUE, GREY, LOSS, Histogram, Line, Lines


@section("Performance", order=10, needs={"equity": ()})
def equity(analysis: Analysis) -> Iterator[Block]:
    currency, books = analysis.currency, {"This run": analysis.equity}
    if analysis.has("unhedged"):
        books["Unhedged"] = analysis.unhedged
    curves = [
        Line(name if len(books) > 1 else "Equity", values, colour=colour)
        for (name, values), colour in zip(books.items(), (BLUE, GREY), strict=False)
    ]
    yield Lines("Equity", currency, curves[::-1], wide=True, height=330)
    yield _drawdown(analysis, books)
    yield (measures := _measures(analysis, books))
    if len(analysis.equity) > 2:
        pnl = analysis.period_pnl
        worst, best = (f"{time:%Y-%m-%d}" for time in (pnl.idxmin(), pnl.idxmax()))
        yield Histogram(
            "P&L from one mark to the next",
            "Periods",
            pnl,
            across=currency,
            note=f"The worst period ended on {worst}, and the best on {best}.",
            height=40 + 25 * len(measures.frame),
        )
    yield _months(analysis)


def _drawdown(analysis: Analysis, books: "dict[str, pd.Series[float]]") -> Lines:
    cash, lines = analysis.starting_equity, []
    in_percent = all(metrics.can_use_percent(each.to_numpy(), cash) for each in books.values())
    for (name, values), colour in zip(books.items(), (LOSS, GREY), strict=False):
        fall = metrics.drawdown(pd.DatetimeIndex(values.index), values.to_numpy(), cash)
        depth = pd.Series(100 * fall.fraction if in_percent else fall.money, values.index)
        lines.append(Line(name if len(books) > 1 else "Drawdown", depth, "area", colour))
    unit = f"{'%' if in_percent else analysis.currency} from the peak"
    return Lines("Drawdown", unit, lines[::-1], wide=True, height=210)


def _measures(analysis: Analysis, books: "dict[str, pd.Series[float]]") -> Table:
    values = pd.DataFrame({name: analysis.performance(each) for name, each in books.items()})
    if len(books) > 1:
        values = pd.concat([values, pd.DataFrame({"This run": summary.hedging(analysis)})])
        values = values.drop("unhedged_pnl")
    frame = summary.side_by_side(values, dict.fromkeys(books, analysis.currency))
    note = "Ratios take the risk-free rate as zero."
    if pd.isna(values.loc["total_return", "This run"]):
        note += " Equity is not above zero throughout, so everything is measured in money."
    return Table("Measures", frame, right=list(books), note=note, most_rows=len(frame))


def _months(analysis: Analysis) -> Table:
    equity = analysis.equity
    times = pd.DatetimeIndex(equity.index)
    ends = equity.groupby([times.year, times.month]).last()
    pnl = (ends - ends.shift(fill_value=analysis.starting_equity)).unstack()
    pnl = pnl.rename(columns=dict(enumerate(calendar.month_abbr)))
    months, totals = list(pnl.columns), pnl.sum(axis=1)
    frame = pnl.assign(Total=totals).rename(index=str).reset_index(names="Year")
    show = wording.whole if pnl.abs().max().max() >= 1000 else wording.money
    return Table(
        f"P&L by month, {analysis.currency}",
        frame,
        formats=dict.fromkeys([*months, "Total"], show),
        shaded=months,
        wide=True,
        most_rows=200,
    )
