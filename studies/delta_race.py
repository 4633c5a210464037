"""Race the delta models over the 2019 SPX monthly calls: `python studies/delta_race.py`."""

import os
from pathlib import Path

from backtester.strategies import race_deltas

from backtester import Index, Options, Source

MARKET = Path(os.environ["BACKTESTER_SHARED"]) / "market"
MODELS = {
    "smile-adjusted": "smile_adjusted",
    "impact, 1%": "impact",
    "SABR": "sabr",
    "SABR minimum variance": "sabr_minimum_variance",
    "SABR, fitted within 10%": {"type": "sabr", "within": 0.1},
    "SABR minimum variance, within 10%": {"type": "sabr_minimum_variance", "within": 0.1},
    "Lee": "lee",
    "Lee, slope from SABR": {"type": "lee", "fit": "sabr"},
    "regressed": "regressed",
}

if __name__ == "__main__":
    table = race_deltas(
        "SPX",
        models=MODELS,
        data=[
            Source(MARKET / "options/spx_2019", calendar="XNYS"),
            Source(MARKET / "rates/fred_USD3MTD156N.csv", symbol="LIBOR", unit="percent"),
        ],
        instruments=[
            Index("SPX", calendar="XNYS"),
            Options("SPX", multiplier=100, expiry_time="open"),
        ],
        market={
            "rate": {"USD": {"series": "LIBOR", "compounding": "simple", "day_count": "act/360"}}
        },
        end="2019-07-22",
    )
    print(table.round(0).to_string())
