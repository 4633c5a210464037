"""Writes synthetic_rates.csv: invented Libor and swap rates, in percent, that shift and twist."""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS = {"USD-LIBOR-3M": 0.25, "S1Y": 1, "S2Y": 2, "S5Y": 5, "S10Y": 10, "S30Y": 30}

days = pd.bdate_range("2016-10-03", "2017-06-30")
random = np.random.default_rng(6)
level, slope, hump = np.cumsum(random.normal(0, [[0.04], [0.04], [0.06]], (3, len(days))), axis=1)
rows = []
for symbol, years in YEARS.items():
    fading = np.exp(-years / 3)
    rates = 4.5 + level + (slope - 2) * fading + hump * years / 3 * fading
    rows.append(pd.DataFrame({"time": days.date, "symbol": symbol, "close": rates.round(4)}))
table = pd.concat(rows).sort_values(["time", "symbol"])
table.to_csv(Path(__file__).with_name("synthetic_rates.csv"), index=False)
