"""A currency hedge's P&L, split into the asset, the spot rate and the forward points."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, section
from backtester.results.report.charts import Line, Lines

_SPLIT = "records/currency_pnl"
_PARTS = ("asset", "spot", "forward_points", "costs", "other")


@section("Currency", order=45, needs={_SPLIT: _PARTS})
def currency(analysis: Analysis) -> Iterator[Block]:
    to_date = analysis.result.table(_SPLIT).set_index("time")[list(_PARTS)].cumsum()
    lines = [Line(wording.words(part), to_date[part]) for part in _PARTS]
    yield Lines("P&L of the hedged book, by part", analysis.currency, lines, wide=True, height=330)
