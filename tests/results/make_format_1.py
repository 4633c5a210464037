"""Writes the stored folder of format 1: `python -m tests.results.make_format_1`.

Once a release has written this format, the folder stays as it is, and a later format gets its own.
"""

import contextlib
import tempfile
from pathlib import Path

import pandas as pd

from backtester import Equity, FxSpot, run
from backtester.strategies import DeltaHedge

FOLDER = Path(__file__).parent / "format_1"
PRICES = {
    "XYZ": [100, 103, 99, 104, 98, 101],
    "ABC": [50, 51, 52, 50, 49, 48],
    "EURUSD": [1.1, 1.11, 1.09, 1.1, 1.12, 1.08],
}


def write(folder):
    times = pd.bdate_range("2024-01-02 21:00", periods=6, tz="UTC", normalize=False, name="time")
    closes = pd.DataFrame(PRICES, times)
    rows = closes.reset_index().melt("time", var_name="symbol", value_name="close")
    # The data's path goes into run.json, so it is a bare name in the working folder.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        rows.to_csv("synthetic_prices.csv", index=False)
        run(
            DeltaHedge("XYZ", sell={"right": "call", "days": 30, "multiplier": 100, "quantity": 2}),
            data=["synthetic_prices.csv"],
            instruments=[Equity("XYZ"), Equity("ABC", currency="EUR"), FxSpot("EURUSD")],
            cash=100_000,
            positions={"ABC": 100},
            unhedged=True,
            market={"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}},
            execution={"fill": "close", "commission": {"per_order": 1}},
            margin={"default": {"type": "fraction_of_value", "fraction": 0.5}},
            risk={
                "ladder": [{"price_return": [-0.1, 0, 0.1]}],
                "stress": [{"name": "ABC falls", "price_return": {"ABC": -0.1}}],
                "value_at_risk": [{"confidence": 0.75, "window_days": 4}],
                "limit": [{"measure": "delta", "max_value": 5000}],
            },
            out=folder,
        )
    for name in ("report.html", "README.txt"):
        (folder / name).unlink()


if __name__ == "__main__":
    write(FOLDER.resolve())
