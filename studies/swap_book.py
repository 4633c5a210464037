"""Curves on the Fed's swap rates, and a book hedged through 2008: `python studies/swap_book.py`.

The swap rates are taken as known on the day they are for, as they were on dealers' screens.
"""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from backtester import Source, Strategy, Swap, run
from backtester.instruments.rates.indices import rate_index
from backtester.pricing.curves.dated_quotes import IndexQuotes
from backtester.pricing.curves.solving import solve_curve
from backtester.strategies import RateHedge

LIBOR = "USD-LIBOR-3M"
FED_FILE = "rates/frb_h15_swaps_eurodollar.csv"
SWAPS = {f"{years}Y": f"RIFLDIY{years:02}_N.B" for years in (1, 2, 3, 4, 5, 7, 10, 30)}
DEPOSITS = {f"{months}M": f"RILSPDEPM{months:02}_N.B" for months in (1, 3, 6)}
# An invented book, dealt at about the rates of its days: start, tenor, millions, rate, leg paid.
BOOK = [
    (date(2003, 6, 16), "10Y", 150, 0.0350, "floating"),
    (date(2004, 5, 12), "30Y", 40, 0.0585, "fixed"),
    (date(2005, 3, 9), "5Y", 200, 0.0445, "fixed"),
    (date(2005, 10, 19), "7Y", 120, 0.0490, "floating"),
    (date(2006, 6, 28), "10Y", 180, 0.0580, "floating"),
    (date(2006, 11, 8), "2Y", 300, 0.0515, "floating"),
    (date(2007, 2, 14), "20Y", 60, 0.0540, "floating"),
    (date(2007, 8, 22), "4Y", 250, 0.0500, "fixed"),
]


def complete_days(market: Path) -> pd.DataFrame:
    table = pd.read_csv(market / FED_FILE, skiprows=5, index_col=0, na_values=["ND", "NC"])
    return table.dropna().set_axis(pd.to_datetime(table.dropna().index).date) / 100


def worst_repricing(days: pd.DataFrame, method: str) -> float:
    """The largest gap, on any day, between a quote and the rate that the day's curve implies."""
    worst = 0.0
    for today, row in days.iterrows():
        dealt = IndexQuotes(rate_index(LIBOR), today)
        quotes = [dealt.deposit(tenor, row[name], tenor) for tenor, name in DEPOSITS.items()]
        quotes += dealt.swaps({tenor: row[name] for tenor, name in SWAPS.items()}).values()
        discount = solve_curve(quotes, method).curve.discount
        for quote in quotes:
            times, accruals = np.array(quote.annuity).T
            floating = discount(quote.floating[0][0]) - discount(quote.floating[-1][1])
            worst = max(worst, abs(floating / (accruals @ discount(times)) - quote.rate))
    return worst


def swap_book(market: Path, strategy: Strategy, end: str = "2008-12-31"):
    swaps = [
        Swap(
            f"S{n}",
            index=LIBOR,
            start=start,
            maturity=tenor,
            notional=size * 1e6,
            rate=rate,
            pay=pay,
        )
        for n, (start, tenor, size, rate, pay) in enumerate(BOOK, 1)
    ]
    curve = {"type": "curve", "index": LIBOR, "deposits": {"1M": "1M", "3M": LIBOR}, "swaps": SWAPS}
    return run(
        strategy,
        data=[
            Source(market / FED_FILE, symbols=[*SWAPS.values()], publication_lag_days=0),
            Source(market / "rates/fred_USD1MTD156N.csv", symbol="1M"),
            Source(market / "rates/fred_USD3MTD156N.csv", symbol=LIBOR),
        ],
        instruments=swaps,
        positions={swap.symbol: 1 for swap in swaps},
        market={"rate": {"USD": curve}},
        execution={"fill": "close"},
        start="2008-01-02",
        end=end,
    )


HEDGES = {
    "unhedged": Strategy(),
    "parallel, daily": RateHedge(index=LIBOR, swaps=["10Y"]),
    "buckets, monthly": RateHedge(index=LIBOR, swaps=[*SWAPS], match="buckets", every_days=30),
    "buckets, daily": RateHedge(index=LIBOR, swaps=[*SWAPS], match="buckets"),
}


def main() -> None:
    market = Path(os.environ["BACKTESTER_SHARED"]) / "market"
    days = complete_days(market)
    for method in ("log_linear", "monotone", "spline"):
        print(f"{method}: {len(days)} days, worst repricing {worst_repricing(days, method):.1e}")
    rows = {}
    for name, strategy in HEDGES.items():
        result = swap_book(market, strategy)
        daily = result.equity.pnl
        unexplained = result.attribution.query("source == 'unexplained'")
        rows[name] = {
            "pnl": result.pnl,
            "daily deviation": daily.std(),
            "worst day": daily.min(),
            "largest unexplained": unexplained.groupby("time").amount.sum().abs().max(),
        }
    table = pd.DataFrame(rows).T
    left = (table["daily deviation"] / table["daily deviation"]["unhedged"]) ** 2
    print(table.assign(**{"variance removed %": 100 * (1 - left)}).round(2).to_string())


if __name__ == "__main__":
    main()
