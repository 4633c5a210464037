"""A currency hedge's effective rates, and its P&L from the asset, spot and forward points."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.overview import EFFECTIVE_RATE_COLUMNS, EFFECTIVE_RATES, effective_rates
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import Line, Lines

_SPLIT = "records/currency_pnl"
_PARTS = ("asset", "spot", "forward_points", "costs", "other")


@section("Rates achieved", order=8, needs={EFFECTIVE_RATES: EFFECTIVE_RATE_COLUMNS})
def rates_achieved(analysis: Analysis) -> Iterator[Block]:
    frame = effective_rates(analysis)
    note = "What each exposure and its hedges brought, after costs and before interest."
    yield Table("Effective rates", frame, right=list(frame.columns[2:]), note=note, wide=True)


@section("Currency", order=45, needs={_SPLIT: _PARTS})
def currency(analysis: Analysis) -> Iterator[Block]:
    to_date = analysis.result.table(_SPLIT).set_index("time")[list(_PARTS)].cumsum()
    lines = [Line(wording.words(part), to_date[part]) for part in _PARTS]
    yield Lines("P&L of the hedged book, by part", analysis.currency, lines, wide=True, height=330)
