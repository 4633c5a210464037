"""Index arbitrage on daily closes: the Dow's 30 shares in 2018, and the S&P 500 from 1990 to 2018.

BACKTESTER_SHARED=... python studies/index_arbitrage.py
"""

import os
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester import Equity, Futures, Index, Result, Source, run
from backtester.strategies import IndexArbitrage

DOW_DIVISOR = 0.14748072
LIBOR = {
    "series": "USD3MTD156N",
    "unit": "percent",
    "compounding": "simple",
    "day_count": "act/360",
}
FINANCING = {"lending_spread": 0.00125, "borrowing_spread": 0.00125, "borrow_fee": 0.003}
CASES = {
    "no costs": (False, 0),
    "costs": (True, 0),
    "no costs, a day late": (False, 1),
    "costs, a day late": (True, 1),
}


def futures_closes(market: Path, name: str, symbol: str, hour: Any) -> pd.DataFrame:
    """One row a day for each contract: that stamped at `hour(time)`, dated as the day's close."""
    table = pd.read_csv(
        market / f"futures/pysystemtrade/multiple_prices/{name}.csv.gz", parse_dates=["DATETIME"]
    )
    times = table.DATETIME
    table = table[times == times.dt.normalize() + pd.to_timedelta(hour(times), unit="h")]
    rows = pd.concat(
        pd.DataFrame(
            {
                "date": table.DATETIME.dt.date,
                "symbol": symbol,
                "contract_month": table[f"{role}_CONTRACT"],
                "close": table[role],
            }
        )
        for role in ("PRICE", "FORWARD", "CARRY")
    ).dropna()
    rows["contract_month"] = rows.contract_month.astype(int).astype(str)
    return rows.drop_duplicates(["date", "contract_month"])


def settings(market: Path, future: str, costs: bool, yields: dict[str, Any]) -> dict[str, Any]:
    """Costs: 2 basis points of spread and 1 of commission on shares; a tick and $2 on futures."""
    own = {"commission": {"per_unit": 2}, "spread": {"points": {"YM": 1, "ES": 0.25}[future]}}
    shares = {"commission": {"fraction": 0.0001}, "spread": {"fraction": 0.0002}}
    return {
        "market": {"rate": {"USD": LIBOR}, "dividend_yield": yields},
        "execution": {"fill": "close", **({**shares, "by_symbol": {future: own}} if costs else {})},
        "financing": FINANCING if costs else {},
    }


def dow(shared: Path, costs: bool, delay: int) -> Result:
    market = shared / "market"
    folder = market / "equities/dow30_2018"
    names = sorted(path.stem for path in folder.glob("*.csv") if path.stem != "DJI")
    futures = futures_closes(
        market, "DOW", "YM", lambda times: np.where(times < "2018-11-05", 19, 20)
    )
    # The members' own dividends are not in the data, so each accrues the fund's trailing yield.
    paid = pd.read_csv(market / "equities/DIA_dividends.csv", index_col="Date").Dividend
    level = pd.read_csv(folder / "DJI.csv", index_col="Date").Close["2018-06-25"]
    trailing = float(100 * paid["2017-06-26":"2018-06-25"].sum() / level)
    return run(
        IndexArbitrage(
            "YM",
            quantity=10,
            exit_points=0,
            days_before_expiry=12,
            hold_to_settlement=False,
            delay_bars=delay,
        ),
        data=[
            *(Source(folder / f"{name}.csv", adjusted=False) for name in names),
            futures[futures.date.between(date(2018, 6, 1), date(2018, 11, 23))],
            market / "rates/fred_USD3MTD156N.csv",
        ],
        instruments=[
            *(Equity(name, calendar="XNYS") for name in names),
            Index("DOW", members=names, divisor=DOW_DIVISOR, calendar="XNYS"),
            Futures("YM", specification="YM", underlying="DOW"),
        ],
        start=date(2018, 6, 26),
        end=date(2018, 11, 23),
        **settings(market, "YM", costs, dict.fromkeys(["DOW", *names], trailing)),
    )


def sp500(shared: Path, costs: bool, delay: int) -> Result:
    """The cash leg is a share priced at the index, which pays the index's dividends each day."""
    market = shared / "market"
    price, total = (
        pd.read_csv(market / "equities" / name, index_col="Date", parse_dates=True).Close[
            "1988-01-04":
        ]
        for name in ("GSPC.csv.gz", "SP500TR.csv")
    )
    # Rounding makes a few days' dividends negative, so the running total is made never to fall.
    paid = (price.shift() * total / total.shift() - price).cumsum().cummax().diff().fillna(0)
    trailing = paid.rolling("365D").sum() / price
    cash = pd.DataFrame({"date": price.index, "symbol": "SPX", "close": price, "dividend": paid})
    given = settings(market, "ES", costs, {"SPX": {"series": "YIELD", "unit": "decimal"}})
    return run(
        IndexArbitrage(
            "ES",
            quantity=10,
            fund="SPX",
            exit_points=0,
            days_before_expiry=12,
            hold_to_settlement=False,
            delay_bars=delay,
        ),
        data=[
            cash.reset_index(drop=True),
            Source(trailing.rename("close").reset_index(), symbol="YIELD", calendar="XNYS"),
            futures_closes(market, "SP500", "ES", lambda times: 23),
            market / "rates/fred_USD3MTD156N.csv",
        ],
        instruments=[
            Equity("SPX", calendar="XNYS"),
            Futures("ES", specification="ES", underlying="SPX"),
        ],
        start=date(1990, 1, 4),
        end=date(2018, 12, 31),
        **{**given, "financing": {**given["financing"], "accrue_yield": False}},
    )


def summary(result: Result) -> dict[str, float]:
    trades, basis = result.records["trades"], result.records["basis"]
    money = [
        "signalled",
        "locked_in",
        "made",
        "financing",
        "dividends",
        "tracking",
        "costs",
        "convergence",
    ]
    return {
        "days": len(basis),
        "mispricing, bp (deviation)": 1e4 * (basis.mispricing / basis["index"]).std(),
        "days outside the band, %": 100 * (~basis.future.between(basis.lower, basis.upper)).mean(),
        "trades": len(trades),
        **trades[money].sum(),
        "the book's P&L": result.pnl,
    }


if __name__ == "__main__":
    shared = Path(os.environ["BACKTESTER_SHARED"])
    for study in (dow, sp500):
        table = {name: summary(study(shared, *case)) for name, case in CASES.items()}
        print(study.__name__, pd.DataFrame(table).round(1).to_string(), sep="\n")
