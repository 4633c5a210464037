"""The book's greeks through time, and what it holds at the end."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.desk_units import UNITS
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import Line, Lines

_MOST_UNDERLYINGS = 6


@section("Exposure", order=30, needs={"risk": (), "equity": ()})
def greeks(analysis: Analysis) -> Iterator[Block]:
    risk, marks = analysis.greeks, analysis.equity.index
    for greek, unit in UNITS.items():
        sizes = risk[greek].abs().groupby(risk["underlying"]).max()
        names = list(sizes[sizes > 0].sort_values(ascending=False, kind="stable").index)
        lines = [
            # An underlying has no row at a mark where nothing on it is held.
            Line(name, _of(risk, name, greek).reindex(marks, fill_value=0.0))
            for name in names[:_MOST_UNDERLYINGS]
        ]
        if lines:
            title = wording.words(greek) + (f" on {names[0]}" if len(names) == 1 else "")
            note = f"The {len(lines)} largest of {len(names):,} underlyings."
            yield Lines(
                title,
                unit.format(currency=analysis.currency),
                lines,
                note=note if len(names) > len(lines) else "",
                wide=greek == "delta",
                height=240,
            )
    if risk.loc[risk["delta"] != 0, "underlying"].nunique() > 1:
        sides = {"Long": risk["delta"].clip(lower=0), "Short": risk["delta"].clip(upper=0)}
        lines = [
            Line(name, delta.groupby(risk["time"]).sum().reindex(marks, fill_value=0.0), "area")
            for name, delta in sides.items()
        ]
        yield Lines("Long and short delta, all underlyings", analysis.currency, lines, wide=True)


@section("Exposure", order=39, needs={"positions": (), "equity": ()})
def positions(analysis: Analysis) -> Iterator[Block]:
    held, currency = analysis.last_positions, analysis.currency
    held = held[~held["symbol"].isin(analysis.spot_pairs)]
    headings = {
        "symbol": "Instrument",
        "quantity": "Quantity",
        "price": "Price",
        "currency": "Currency",
        "price_source": "Marked by",
        "value": f"Value, {currency}",
        "unrealised": f"Unrealised, {currency}",
    }
    if len(held):
        held = held.sort_values("value", key=abs, ascending=False, kind="stable")
        yield Table(
            "Positions at the end",
            held[list(headings)].rename(columns=headings),
            formats={"Quantity": wording.exact, "Price": wording.exact},
            note="A settled future's gain is already in cash, so its value is zero."
            if (held["value"].eq(0) & held["price"].ne(0)).any()
            else "",
            wide=True,
        )


def _of(risk: pd.DataFrame, underlying: str, greek: str) -> "pd.Series[float]":
    return risk.loc[risk["underlying"] == underlying, ["time", greek]].set_index("time")[greek]
