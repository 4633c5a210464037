"""Margin against the equity that covers it."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, section
from backtester.results.report.charts import BLUE, GREY, LOSS, Line, Lines


@section("Margin", order=60, needs={"margin": ("initial", "maintenance", "equity")})
def margin(analysis: Analysis) -> Iterator[Block]:
    table, currency = analysis.result.table("margin").set_index("time"), analysis.currency
    # All are steps: a sloping line would cross the others where the account never did.
    lines = [
        Line("Equity", table["equity"], "step", BLUE),
        Line("Initial", table["initial"], "step", GREY),
        Line("Maintenance", table["maintenance"], "step", LOSS),
    ]
    note = f"The highest initial margin was {wording.money(table['initial'].max())} {currency}."
    yield Lines("Margin and equity", currency, lines, note=note)
    room = table["equity"] - table["maintenance"]
    note = f"The least was {wording.money(room.min())} {currency}, on {room.idxmin():%Y-%m-%d}."
    if short := int((room < 0).sum()):
        note += f" Equity was under maintenance at {wording.counted(short, 'mark')}."
    yield Lines(
        "Equity above maintenance",
        currency,
        [Line("Equity above maintenance", room, "area")],
        note=note,
    )
