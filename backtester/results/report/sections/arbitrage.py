"""A future against its no-arbitrage band, and what each arbitrage made against its signal."""

from collections.abc import Iterator

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section
from backtester.results.report.charts import BLUE, GREY, LOSS, Bars, Line, Lines

_BASIS = ("symbol", "index", "future", "fair_value", "lower", "upper")
_LEAKS = ("financing", "dividends", "tracking", "costs", "convergence")
_TRADES = ("entered", "symbol", "direction", "exit", "currency", "signalled", "locked_in", "made")


@section("Arbitrage", order=50, needs={"records/basis": _BASIS})
def basis(analysis: Analysis) -> Iterator[Block]:
    # While one contract takes over from another, both have a row, and the first is the nearer.
    rows = analysis.result.table("records/basis").drop_duplicates("time").set_index("time")
    fair = rows["fair_value"]
    outside = (rows["future"] > rows["upper"]) | (rows["future"] < rows["lower"])
    lines = [
        Line("Future", rows["future"] - fair, colour=BLUE),
        Line("Upper bound", rows["upper"] - fair, "limit", LOSS),
        Line("Lower bound", rows["lower"] - fair, "limit", LOSS),
    ]
    note = f"Outside the band at {outside.sum():,} of {wording.counted(len(rows), 'instant')}."
    unit = "Index points from fair value"
    yield Lines("Mispricing against the band", unit, lines, note=note, wide=True, height=320)
    lines = [
        Line("Actual", rows["future"] - rows["index"], colour=BLUE),
        Line("Fair", fair - rows["index"], colour=GREY),
    ]
    yield Lines("Basis", "Index points, future less index", lines, wide=True)


@section("Arbitrage", order=51, needs={"records/trades": (*_TRADES, *_LEAKS)})
def arbitrages(analysis: Analysis) -> Iterator[Block]:
    table = analysis.result.table("records/trades")
    for currency, trades in table.groupby("currency"):
        totals = trades[["signalled", "locked_in", *_LEAKS, "made"]].sum()
        amounts = {wording.words(str(name)): amount for name, amount in totals.items()}
        note = "What the signals promised, what the fills locked in, and what changed it after."
        yield Bars("From signal to result", str(currency), amounts, note=note, wide=True)
    latest = table[["entered", "time", *_TRADES[1:]]][::-1].rename(columns={"time": "ended"})
    yield Table("Latest arbitrages", latest.rename(columns=wording.words), wide=True, most_rows=10)
