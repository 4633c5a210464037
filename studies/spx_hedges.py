"""Hedge a short SPX book at real bids and asks: `python studies/spx_hedges.py`."""

import os
from pathlib import Path

import pandas as pd

from backtester import Equity, Options, Source, Strategy, run
from backtester.strategies import DeltaHedge, GreekHedge

MARKET = Path(os.environ["BACKTESTER_SHARED"]) / "market"
HOLIDAYS = ("20190527", "20190704")
# The index stands in for a future or a fund: a quarter point wide, and paying its dividends.
INDEX = Equity("SPX", calendar="XNYS")
SETTINGS = {
    "market": {
        "rate": {"USD": {"series": "LIBOR", "compounding": "simple", "day_count": "act/360"}}
    },
    "execution": {
        "fill": "close",
        "spread": {"points": 0.25},
    },
}


def carry_data():
    """Libor, and each day's dividend in index points: total return less price return."""
    price, total = (
        pd.read_csv(MARKET / "equities" / name, index_col="Date").Close["2017-12":"2019-07"]
        for name in ("GSPC.csv.gz", "SP500TR.csv")
    )
    paid = (total / total.shift() * price.shift() - price).dropna().round(4)
    paid = paid[paid > 0]
    dividends = pd.DataFrame({"time": paid.index, "symbol": "SPX", "dividend": paid.to_numpy()})
    libor = Source(MARKET / "rates/fred_USD3MTD156N.csv", symbol="LIBOR", unit="percent")
    return [Source(dividends, calendar="XNYS"), libor]


def figures(result):
    """The first mark has no day behind it, so it counts in costs and the total alone."""
    daily = result.attribution.pivot_table("amount", "time", "source", aggfunc="sum").fillna(0.0)
    costs = -daily.reindex(columns=["spread", "fees"], fill_value=0.0).sum().sum()
    pnl, later = result.equity.pnl.iloc[1:], daily.iloc[1:]
    return {
        "daily sd": pnl.std(),
        "sd before costs": later.drop(columns=["spread", "fees"], errors="ignore")
        .sum(axis=1)
        .std(),
        "worst day": pnl.min(),
        "total": result.equity.pnl.sum(),
        "costs": costs,
        "unexplained sd": later.unexplained.std(),
        "% of all terms": 100 * later.unexplained.abs().sum() / later.abs().sum().sum(),
        "% of P&L": 100 * later.unexplained.abs().sum() / pnl.abs().sum(),
        "singular": (result.notices.kind == "singular_hedge").sum(),
    }


def summer_2019():
    files = sorted(MARKET.glob("options/spx_2019/*.gz"))
    chains = [Source(path, calendar="XNYS") for path in files if path.name[4:12] not in HOLIDAYS]
    near = {"right": "put", "days": 45, "chain": "SPX", "strike_step": 25}
    far = {"right": "call", "days": 240, "chain": "SPX", "strike_step": 25}
    strategies = {
        "unhedged": Strategy(),
        "delta": DeltaHedge("SPX"),
        "delta-gamma": GreekHedge(greeks=["delta", "gamma"], hedges=["SPX", near]),
        "delta-gamma-vega": GreekHedge(
            greeks=["delta", "gamma", "vega"], hedges=["SPX", near, far]
        ),
    }
    return {
        name: run(
            strategy,
            data=[*chains, *carry_data()],
            instruments=[INDEX, Options("SPX", multiplier=100, expiry_time="open")],
            positions={f"SPX-2019-09-20-{each}": -100 for each in ("P-2800", "P-2925", "C-3000")},
            start="2019-04-25",
            end="2019-07-22",
            **SETTINGS,
        )
        for name, strategy in strategies.items()
    }


def february_2018():
    chains = Source(MARKET / "options/spxw_2018_jan_feb.csv.gz", calendar="XNYS")
    return {
        name: run(
            strategy,
            data=[chains, *carry_data()],
            instruments=[INDEX, Options("SPXW", underlying="SPX", multiplier=100)],
            positions={f"SPXW-2018-02-28-{each}": -100 for each in ("P-2820", "C-2820")},
            start="2018-02-01",
            end="2018-02-28",
            **SETTINGS,
        )
        for name, strategy in {"unhedged": Strategy(), "delta": DeltaHedge("SPX")}.items()
    }


if __name__ == "__main__":
    for study in (summer_2019, february_2018):
        results = study()
        table = pd.DataFrame({name: figures(result) for name, result in results.items()}).T
        print(f"\n{study.__name__}\n{table.round(1).to_string()}")
        by_source = {
            name: result.attribution.groupby("source").amount.sum()
            for name, result in results.items()
        }
        print(pd.DataFrame(by_source).fillna(0.0).round(0).to_string())
