"""A dollar investor's euro deposit, hedged from 1999 to 2020: `python studies/currency_hedge.py`.

Forwards come from covered interest parity on Libor and Euribor. The data has no quoted forwards.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from backtester import FxSpot, Source, run
from backtester.strategies import CurrencyHedge

START, END = "1999-01-04", "2020-03-31"
PERIODS = {
    "1999 to 2007": ("1999", "2007"),
    "2008 to 2014": ("2008", "2014"),
    "2015 to 2020, negative Euribor": ("2015", "2020"),
    "all": ("1999", "2020"),
}
MONEY_MARKET = {"unit": "percent", "compounding": "simple", "day_count": "act/360"}


def hedged_deposit(market: Path, start: str = START, end: str = END) -> pd.DataFrame:
    """Daily logarithmic returns, beside what the rates in the files accrue over the same days."""
    libor, euribor = market / "rates/fred_USD1MTD156N.csv", market / "rates/euribor.csv"
    result = run(
        CurrencyHedge("EURUSD", tenor="1M"),
        data=[
            Source(market / "fx/ecb_eurofxref-hist.csv.gz", symbols=["EURUSD"]),
            Source(libor, symbol="LIBOR"),
            Source(
                euribor,
                symbols={"euribor_1m": "EURIBOR"},
                publication_time="11:00",
                time_zone="Europe/Brussels",
            ),
        ],
        instruments=[FxSpot("EURUSD")],
        cash={"EUR": 10_000_000},
        start=start,
        end=end,
        market={
            "rate": {
                "USD": {"series": "LIBOR", **MONEY_MARKET},
                "EUR": {"series": "EURIBOR", **MONEY_MARKET},
            }
        },
        execution={"fill": "close"},
        unhedged=True,
    )
    split = result.records["currency_pnl"]
    table = pd.DataFrame(
        {
            "hedged": _by_day(result.equity, "equity").pipe(np.log).diff(),
            "unhedged": _by_day(result.table("unhedged"), "equity").pipe(np.log).diff(),
        }
    )
    nights = table.index.to_series().diff().dt.days
    for name, file, column in (("libor", libor, "USD1MTD156N"), ("euribor", euribor, "euribor_1m")):
        fixings = pd.read_csv(file, index_col=0, parse_dates=True, na_values=".")[column].dropna()
        table[name] = np.log1p(fixings.asof(table.index).shift() / 100 * nights / 360)
    table.attrs["split"] = split.drop(columns="time").sum()
    return table[1:]


def _by_day(table: pd.DataFrame, column: str) -> pd.Series:
    return table.groupby(table.time.dt.tz_localize(None).dt.normalize())[column].last()


def summarise(returns: pd.DataFrame) -> pd.Series:
    """In percent a year."""
    years = ((returns.index[-1] - returns.index[0]).days + 1) / 365.25
    mean, volatility = returns.sum() / years, returns.std() * np.sqrt(len(returns) / years)
    return 100 * pd.Series(
        {
            "hedged return": mean.hedged,
            "Euribor": mean.euribor,
            "hedged less Euribor": mean.hedged - mean.euribor,
            "Libor less Euribor": mean.libor - mean.euribor,
            "hedged volatility": volatility.hedged,
            "unhedged volatility": volatility.unhedged,
        }
    )


if __name__ == "__main__":
    daily = hedged_deposit(Path(os.environ["BACKTESTER_SHARED"]) / "market")
    rows = {name: summarise(daily[first:last]) for name, (first, last) in PERIODS.items()}
    print(pd.DataFrame(rows).T.round(3).to_string())
    print(daily.attrs["split"].round(0).to_string())
