"""Writes the synthetic data of the index arbitrage, futures hedge and spread examples."""

from pathlib import Path

import numpy as np
import pandas as pd

from backtester.dates import Calendars

FOLDER = Path(__file__).parent
RATE, DIVISOR = 0.04, 0.1
SHARES = {"ALDER": 120.0, "BIRCH": 85.0, "CEDAR": 60.0, "ELM": 95.0, "FIR": 40.0}
EXPIRIES = pd.to_datetime(["2023-03-17", "2023-06-16", "2023-09-15", "2023-12-15", "2024-03-15"])


def wander(random: np.random.Generator, count: int, memory: float, step: float) -> np.ndarray:
    """Noise that is pulled back to zero."""
    path = np.zeros(count)
    for number in range(1, count):
        path[number] = memory * path[number - 1] + random.normal(0, step)
    return path


def index_market() -> None:
    """Five shares with quarterly dividends, and futures that wander about their fair value."""
    random, calendar = np.random.default_rng(11), Calendars()["XNYS"]
    every_day = pd.date_range("2023-01-03", "2024-03-15")
    days = every_day[[calendar.is_trading_day(day.date()) for day in every_day]]
    moves = random.normal(0, 0.008, (len(days), 1)) + random.normal(0, 0.01, (len(days), 5))
    prices = pd.DataFrame(np.exp(moves.cumsum(axis=0)) * [*SHARES.values()], days, [*SHARES])
    dividends = pd.DataFrame(
        {"date": day, "symbol": symbol, "dividend": round(price * 0.005, 2)}
        for number, (symbol, price) in enumerate(SHARES.items())
        for day in days[15 + 9 * number :: 63]
    )
    prices = prices[:"2023-12-15"].round(2)
    index = prices.sum(axis=1) / DIVISOR
    rows = [prices.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()]
    gaps = pd.Series(wander(random, len(index), 0.85, 2.5), index.index)
    for expiry in EXPIRIES:
        for day in index[expiry - pd.Timedelta(days=110) : expiry].index:
            due = dividends[dividends.date.between(day, expiry, inclusive="right")]
            carried = due.dividend * np.exp(RATE * (expiry - due.date).dt.days / 365)
            left = (expiry - day).days
            fair = index[day] * np.exp(RATE * left / 365) - carried.sum() / DIVISOR
            settle = round(4 * (fair + gaps[day] * min(left / 20, 1))) / 4
            future = {"date": day, "symbol": "FIVE-F", "expiry": expiry, "settle": settle}
            rows.append(pd.DataFrame([future]))
    table = pd.concat(rows).sort_values(["date", "symbol", "expiry"])
    table.to_csv(FOLDER / "synthetic_index.csv", index=False)
    dividends.sort_values("date").to_csv(FOLDER / "synthetic_index_dividends.csv", index=False)


def fuel() -> None:
    """A spot price that follows the nearest contract of the sample oil futures, loosely."""
    futures = pd.read_csv(FOLDER.parent.parent / "data" / "synthetic_futures.csv")
    nearest = futures.sort_values("expiry").groupby("time").settle.first()
    spot = 15 + 1.1 * nearest + wander(np.random.default_rng(12), len(nearest), 0.97, 0.6)
    table = spot.round(2).rename("close").reset_index().assign(symbol="FUEL")
    table[["time", "symbol", "close"]].to_csv(FOLDER / "synthetic_fuel.csv", index=False)


if __name__ == "__main__":
    index_market()
    fuel()
