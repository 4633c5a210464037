"""Writes synthetic_option_chain.csv: a share, and bids and asks on a skew that moves against it."""

from pathlib import Path

import numpy as np
import pandas as pd

from backtester.pricing import black_scholes

RATE = 0.02
DAYS = pd.bdate_range("2023-03-01", "2023-04-28").drop(pd.Timestamp("2023-04-07"))
EXPIRIES = pd.to_datetime(["2023-04-21", "2023-05-19", "2023-07-21", "2023-12-15"])
STRIKES = np.arange(85.0, 116.0, 5.0)


def quotes(day: pd.Timestamp, expiry: pd.Timestamp, spot: float, level: float) -> pd.DataFrame:
    years = (expiry - day).days / 365
    rights, strikes = np.repeat(["call", "put"], len(STRIKES)), np.tile(STRIKES, 2)
    distance = np.log(strikes / spot)
    volatility = 0.22 + (level - 0.22) * np.exp(-2 * years) - 0.25 * distance + 0.5 * distance**2
    value = black_scholes(
        right=rights, spot=spot, strike=strikes, time=years, rate=RATE, volatility=volatility
    ).value
    half_spread = 0.01 + 0.005 * value
    terms = {"time": day, "symbol": "XYZ", "expiry": expiry, "strike": strikes, "right": rights}
    table = pd.DataFrame({**terms, "bid": value - half_spread, "ask": value + half_spread})
    return table[table.bid >= 0.05]


def main() -> None:
    random, spot, level, tables = np.random.default_rng(7), 100.0, 0.2, []
    for day in DAYS:
        tables.append(pd.DataFrame({"time": [day], "symbol": "XYZ", "close": spot}))
        tables += [quotes(day, expiry, spot, level) for expiry in EXPIRIES if expiry > day]
        shock, other = random.standard_normal(2)
        spot = round(spot * np.exp(level * shock / 252**0.5), 2)
        level *= np.exp(0.04 * (-0.6 * shock + 0.8 * other))
    path = Path(__file__).with_name("synthetic_option_chain.csv")
    pd.concat(tables).round({"bid": 2, "ask": 2}).to_csv(path, index=False)


if __name__ == "__main__":
    main()
