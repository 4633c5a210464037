"""The 30-day index of each 2019 SPX chain beside VIX: `python studies/volatility_index.py`."""

import pandas as pd
from spx_chains import MARKET, chains

from backtester.pricing import volatility_index


def index_of(options):
    """Cboe uses the monthly expiries, and the weekly ones of the other weeks' last days."""
    monthly = options["root"] == "SPX"
    weekly = (options["expiry"].dt.day_of_week == 4) & ~options["expiry"].isin(
        options["expiry"][monthly]
    )
    used = options[monthly | weekly].drop(columns=["root", "expiry"])
    return 100 * volatility_index(**used)


if __name__ == "__main__":
    vix = pd.read_csv(MARKET / "equities/cboe_VIX_History.csv", index_col=0, parse_dates=True)
    ours = pd.Series({day: index_of(options) for day, options in chains()}, name="ours")
    table = vix.rename(columns=str.lower)[["low", "high", "close"]].join(ours, how="right")
    table["outside"] = ours - ours.clip(table["low"], table["high"])
    print(table.round(2).to_string())
    gap = table["ours"] - table["close"]
    print(f"\nWithin the day's range on {table['outside'].eq(0).sum()} of {len(table)} days")
    print(f"Furthest outside it: {table['outside'].abs().max():.2f} points")
    print(f"Less the close: mean {gap.mean():.2f}, mean absolute {gap.abs().mean():.2f} points")
