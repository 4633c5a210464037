"""What the book would make or lose if the market moved: ladders and stress scenarios."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import GREY, Line, Lines

_MOST_UNDERLYINGS = 4
_MOST_LINES = 7


@section("Scenarios", order=70, needs={"ladders": ()})
def ladders(analysis: Analysis) -> Iterator[Block]:
    table, currency = analysis.result.table("ladders"), analysis.currency
    worst = table.groupby(["underlying", "time"])["pnl"].min()
    names = [str(name) for name in worst.groupby("underlying").min().sort_values().index]
    lines = [Line(name, worst.xs(name)) for name in names[:_MOST_LINES]]
    note = f"The {len(lines)} worst of {len(names):,} underlyings." * (len(names) > len(lines))
    yield Lines("The ladder's worst rung at each mark", currency, lines, note=note, wide=True)
    for name in names[:_MOST_UNDERLYINGS]:
        rows = table[table["underlying"] == name]
        # A book that has expired has a ladder of zeros, which shows nothing.
        if len(times := rows.loc[rows["pnl"] != 0, "time"]):
            title = f"Ladder on {name}, {times.iloc[-1]:%Y-%m-%d}"
            yield from _ladder(title, rows[rows["time"] == times.iloc[-1]], currency)


@section("Scenarios", order=71, needs={"stress": ()})
def stress(analysis: Analysis) -> Iterator[Block]:
    table, currency = analysis.result.table("stress").dropna(subset="pnl"), analysis.currency
    if table.empty:
        return
    worst = table.sort_values("pnl", kind="stable").drop_duplicates("name")
    latest = table.drop_duplicates("name", keep="last")[["name", "pnl", "approximation"]]
    lines = [
        Line(name, table[table["name"] == name].set_index("time")["pnl"])
        for name in worst["name"].head(_MOST_LINES)
    ]
    yield Lines("Stress P&L at each mark", currency, lines, wide=True)
    frame = worst[["name", "pnl", "time"]].merge(latest, on="name")
    frame.columns = ["Scenario", "Worst", "When", "Latest", "Latest, by greeks"]
    yield Table(f"Stress scenarios, {currency}", frame, wide=True, most_rows=40)


def _ladder(title: str, rows: pd.DataFrame, currency: str) -> Iterator[Block]:
    rungs = rows.groupby(["days", "volatility_change", "price_return"])[["pnl", "approximation"]]
    grid = rungs.first().rename(lambda move: 100 * move, level="price_return")
    pnl, by_greeks = grid["pnl"].unstack(), grid["approximation"].unstack()
    labels = [
        f"Volatility {100 * change:+g} points, {days:g} days on" for days, change in pnl.index
    ]
    lines = [Line(label, pnl.iloc[row].dropna()) for row, label in enumerate(labels[:_MOST_LINES])]
    nearest = min(range(len(pnl)), key=lambda row: tuple(map(abs, pnl.index[row])))
    lines.append(
        Line(
            f"By greeks: {labels[nearest].lower()}",
            by_greeks.iloc[nearest].dropna(),
            "points",
            GREY,
        )
    )
    yield Lines(title, currency, lines, across="Move in the price, %", wide=True, height=320)
    frame = pnl.set_axis(labels).rename(columns=lambda move: f"{move:+g}%")
    show = wording.whole if pnl.abs().max().max() >= 1000 else wording.money
    yield Table(
        f"{title}, {currency}",
        frame.reset_index(names="Full revaluation"),
        formats=dict.fromkeys(frame.columns, show),
        shaded=list(frame.columns),
        wide=True,
        most_rows=40,
    )
