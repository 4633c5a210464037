"""Jet fuel hedged with rolled heating-oil futures, 2008 to 2021, by each kind of ratio.

BACKTESTER_SHARED=... python studies/jet_fuel_hedge.py
"""

import os
from datetime import date
from pathlib import Path

import pandas as pd

from backtester import Futures, PhysicalExposure, Result, Source, run
from backtester.strategies import FuturesHedge

JET = "EER_EPJK_PF4_RGC_DPG"
GALLONS = 42_000_000
RATIOS = ("one_for_one", "ols", "ewma", "garch", "error_correction")


def hedge(shared: Path, ratio: str) -> Result:
    folder = shared / "market" / "futures"
    return run(
        FuturesHedge("HO", ratio=ratio, roll={"days_before_expiry": 5}),
        data=[
            Source(
                folder / "eia_PET_PRI_SPT_S1_D.xls.gz",
                symbols={JET: "JET"},
                calendar="XNYS",
                publication_lag_days=0,
            ),
            Source(
                folder / "rtl_energy_nearby.csv.gz",
                symbols=["HO"],
                expiries=folder / "rtl_expiry_table.csv",
            ),
        ],
        instruments=[
            Futures("HO", specification="HO"),
            PhysicalExposure("FUEL", underlying="JET", expiry=date(2022, 1, 31), calendar="XNYS"),
        ],
        positions={"FUEL": -GALLONS},
        start=date(2008, 1, 2),
        end=date(2021, 12, 31),
        execution={"fill": "close"},
    )


if __name__ == "__main__":
    shared = Path(os.environ["BACKTESTER_SHARED"])
    scores = {ratio: hedge(shared, ratio).records["score"].iloc[0].drop("time") for ratio in RATIOS}
    print(pd.DataFrame(scores).astype(float).to_string(float_format="{:,.3f}".format))
