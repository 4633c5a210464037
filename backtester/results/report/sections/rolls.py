"""Roll yield apart from the price move."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import ROLL_COLUMNS, ROLLS, Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import Line, Lines


@section("Rolls", order=40, needs={ROLLS: ROLL_COLUMNS})
def rolls(analysis: Analysis) -> Iterator[Block]:
    table, currency = analysis.result.table(ROLLS), analysis.currency
    each = table.groupby("time")["roll_yield"].sum()
    yield Lines(
        "Yield of each roll",
        currency,
        [Line("Yield", each, "bars")],
        note="The closed contract's price less the opened one's, times the position, before costs.",
        wide=True,
    )
    headings = {name: wording.words(name) for name in table.columns}
    headings["roll_yield"] = f"Roll yield, {currency}"
    yield Table(
        "Latest rolls",
        table[::-1].rename(columns=headings),
        formats=dict.fromkeys(("Quantity", "Closed price", "Opened price"), wording.exact),
        wide=True,
        most_rows=8,
    )
