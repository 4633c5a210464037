"""Value at risk against the P&L that followed."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import BLUE, GREY, LOSS, Line, Lines
from backtester.risk.breaches import backtest_value_at_risk, outcomes

_MOST_CHARTS = 4
_HEADINGS = {
    "name": "Measure",
    "observations": "Periods",
    "breaches": "Breaches",
    "expected": "Expected",
    "coverage_p_value": "Count, p",
    "independence_p_value": "Clusters, p",
    "zone": "Zone",
}


@section("Value at risk against P&L", order=77, needs={"value_at_risk": (), "equity": ()})
def breaches(analysis: Analysis) -> Iterator[Block]:
    forecasts, equity = analysis.result.table("value_at_risk"), analysis.equity.reset_index()
    tests = backtest_value_at_risk(forecasts, equity)
    for name in tests.index[:_MOST_CHARTS]:
        own = forecasts[forecasts["name"] == name]
        met, days = outcomes(own, equity), wording.counted(int(own["horizon_days"].iloc[0]), "day")
        lines = [
            Line("P&L", met["pnl"], "points", GREY),
            Line("Value at risk", -met["value_at_risk"], "step", BLUE),
            Line("Breach", met["pnl"][met["breached"]], "points", LOSS),
        ]
        note = f"At {100 * own['confidence'].iloc[0]:g}% over {days}."
        drawn = [line for line in lines if len(line.values)]
        yield Lines(f"Breaches: {name}", analysis.currency, drawn, note=note)
    if len(tests):
        yield Table(
            "Tests of the breaches",
            tests.reset_index()[list(_HEADINGS)].rename(columns=_HEADINGS),
            formats=dict.fromkeys(("Count, p", "Clusters, p"), "{:.3f}".format),
            note="A small p is evidence against the measure. P&L includes trades and costs.",
            wide=True,
        )
