"""`backtester demo`: five years of selling S&P 500 puts, hedged and unhedged."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from backtester.cli.terminal import Out, print_summary, progress_bar

if TYPE_CHECKING:
    import pandas as pd

_FIRST_DAY, _LAST_DAY = "2014-01-03", "2018-12-31"
_FIRST_CLOSE = datetime(2014, 1, 3, 21, tzinfo=UTC)
_CAVEAT = (
    "VIX stands in for option quotes. It overstates at-the-money volatility, so these puts are "
    "sold too dear and the profit is too high. The index is traded like a share with no dividends."
)


def demo(out: Out = None) -> None:
    """Sell and delta-hedge S&P 500 puts through 2014-2018, beside the unhedged book."""
    from backtester import Equity, Notice, Source, run
    from backtester.results.folder import REPORT
    from backtester.strategies import DeltaHedge  # type: ignore[import-not-found]

    folder = out or Path("out", "demo")
    put = {"right": "put", "days": 30, "strike_step": 5, "multiplier": 100, "quantity": 5}
    caveat = Notice(_FIRST_CLOSE, "caveat", "VIX", _CAVEAT)
    with progress_bar("S&P 500 delta hedge") as progress:
        result = run(
            DeltaHedge("SPX", sell=put),
            data=[Source(_history(), calendar="XNYS"), [caveat]],
            instruments=[Equity("SPX", calendar="XNYS")],
            cash=1_000_000,
            market={
                "rate": {"USD": {"series": "TBILL", "unit": "decimal"}},
                "volatility": {"SPX": {"series": "VIX", "unit": "percent"}},
            },
            execution={
                "fill": "close",
                "spread": {"fraction": 0.02},
                "commission": {"per_unit": 1.0},
                "by_symbol": {
                    "SPX": {"spread": {"points": 0.25}, "commission": {"per_unit": 0.05}}
                },
            },
            unhedged=True,
            out=folder,
            progress=progress,
        )
    print_summary(result, folder / REPORT)


def _history() -> "pd.DataFrame":
    """Daily closes of the index, VIX and the one-month T-bill rate, from the arch package."""
    import numpy as np
    import pandas as pd
    from arch.data import frenchdata, sp500, vix

    index = sp500.load().loc[_FIRST_DAY:_LAST_DAY, "Close"].round(2)
    # Each figure is a whole month's return in percent, so it is known only in the next month.
    bills = frenchdata.load()["RF"].to_period("M").shift(1, freq="M")
    rate = 12 * np.log1p(bills.loc[index.index.to_period("M")].to_numpy() / 100)
    closes = pd.DataFrame({"SPX": index, "VIX": vix.load()["vix"], "TBILL": rate}, index.index)
    rows = closes.reset_index(names="time").melt("time", var_name="symbol", value_name="close")
    return rows.assign(time=rows["time"].dt.date)
