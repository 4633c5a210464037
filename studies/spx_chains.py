"""The 2019 SPX chains as plain arrays, a trading day at a time, for the studies that need them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

MARKET = Path(os.environ["BACKTESTER_SHARED"]) / "market"
HOLIDAYS = ("20190527", "20190704")
# The snapshots have no time. Most are from during the session.
SNAPSHOT_HOUR, EXPIRY_HOUR = 13.0, {"SPX": 9.5, "SPXW": 16.0}


def chains():
    """Each day with its options: root, expiry, right, strike, years, bid, ask and rate."""
    libor = pd.read_csv(MARKET / "rates/fred_USD1MTD156N.csv", index_col=0, parse_dates=True)
    libor = pd.to_numeric(libor.iloc[:, 0], errors="coerce").dropna() / 100
    for path in sorted((MARKET / "options/spx_2019").glob("SPX_*.csv.gz")):
        if path.name[4:12] in HOLIDAYS:
            continue
        day, rows = pd.Timestamp(path.name[4:12]), pd.read_csv(path)
        root, expiry = (
            rows["optionroot"].str.extract("^([A-Z]+)")[0],
            pd.to_datetime(rows["expiration"]),
        )
        days = (expiry - day).dt.days + (root.map(EXPIRY_HOUR) - SNAPSHOT_HOUR) / 24
        options = pd.DataFrame(
            {
                "root": root,
                "expiry": expiry,
                "right": np.where(rows["type"].str.lower() == "call", 1, -1),
                "time": days / 365,
                **rows[["strike", "bid", "ask"]],
                "rate": libor.asof(day) * 365 / 360,
            }
        )
        yield day, options[days > 0]
