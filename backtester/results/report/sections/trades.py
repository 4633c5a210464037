"""Fills, their costs, round trips and the fate of orders."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import summary, wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import GAIN, LOSS, Histogram, Line, Lines


@section("Trades", order=80, needs={"fills": ()})
def trades(analysis: Analysis) -> Iterator[Block]:
    fills, currency = analysis.fills, analysis.currency
    if len(ordered := analysis.ordered_fills):
        yield _prices(ordered)
    if fills["fees"].any() or fills["spread"].any():
        paid = fills.groupby("time")[["fees", "spread"]].sum().cumsum()
        costs = [
            Line("Fees", paid["fees"], "step"),
            Line("Spread and slippage", paid["spread"], "step"),
        ]
        yield Lines("Costs paid", currency, costs)
    if len(analysis.round_trips) > 1:
        yield Histogram(
            "Round trips",
            "Round trips",
            analysis.round_trips["pnl"],
            across=f"P&L after costs, {currency}",
            note="From flat to flat in one instrument. A hedge and what it hedges count apart.",
        )
    if analysis.has("equity"):
        values = pd.DataFrame({"Value": summary.trading(analysis)})
        frame = summary.side_by_side(values, {"Value": currency})
        yield Table("Trading", frame, right=["Value"], note=_still_open(analysis))
    if len(ordered):
        yield _costs(ordered, currency)
    yield _latest(fills)


@section("Trades", order=81, needs={"orders": ()})
def orders(analysis: Analysis) -> Iterator[Block]:
    table = analysis.result.orders
    if len(short := table[table["status"] != "filled"].fillna({"reason": ""})):
        counts = short.groupby(["status", "reason"]).size().sort_values(ascending=False)
        frame = counts.reset_index(name="orders").rename(columns=wording.words)
        yield Table("Orders that did not fill whole", frame, wide=True, most_rows=8)


def _still_open(analysis: Analysis) -> str:
    """A hedge that is never flat may hold the whole loss, while the closed trips show a gain."""
    if not (len(analysis.round_trips) and analysis.has("positions")):
        return ""
    if not (held := len(analysis.last_positions)):
        return ""
    return (
        f"Round trips and the profit factor leave out {wording.counted(held, 'position')} "
        "still open, with every gain and loss since last flat."
    )


def _prices(fills: pd.DataFrame) -> Lines:
    # A futures chain names each contract by its expiry date, and they belong on one chart.
    names = fills["symbol"].str.replace(r"-\d{4}-\d\d-\d\d$", "", regex=True)
    symbol = str(fills.groupby(names).size().idxmax())
    own = fills[names == symbol].set_index("time")
    lines = [
        Line("Bought", own.loc[own["quantity"] > 0, "price"], "buys", GAIN),
        Line("Sold", own.loc[own["quantity"] < 0, "price"], "sells", LOSS),
    ]
    note = "The instrument with the most fills." if len(own) < len(fills) else ""
    unit = f"Price, {own['currency'].iloc[0]}"
    return Lines(f"Fills in {symbol}", unit, lines, note=note, wide=True)


def _costs(fills: pd.DataFrame, currency: str) -> Table:
    by_symbol = fills.groupby("symbol")[["value", "fees", "spread"]].sum()
    frame = by_symbol.sort_values("value", ascending=False, kind="stable").reset_index()
    frame.columns = ["Instrument", "Value traded", "Fees", "Spread and slippage"]
    note = "Value is at the price dealt: not the notional of an option, a forward or a swap."
    return Table(f"Costs by instrument, {currency}", frame, note=note, most_rows=7)


def _latest(fills: pd.DataFrame) -> Table:
    columns = ["time", "symbol", "quantity", "price", "fee", "currency", "reason", "price_source"]
    return Table(
        "Latest fills",
        fills[columns][::-1].rename(columns=wording.words),
        formats={"Quantity": wording.exact, "Price": wording.exact},
        note="fills.parquet has them all.",
        wide=True,
        most_rows=12,
    )
