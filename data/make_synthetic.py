"""Makes the synthetic samples from fixed seeds: `python -m backtester.data.make_synthetic [DIR]`.

None of it is market data. `RandomState` is used because its streams never change.
"""

import sys
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd
from numpy.typing import NDArray

_DAY_IN_YEARS = 1 / 252


def _sessions(first: str, last: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(exchange_calendars.get_calendar("XNYS", first, last).sessions)


def _reverting(shocks: NDArray[np.float64], kept: float) -> NDArray[np.float64]:
    """A series that starts at zero and keeps this share of its level from one day to the next."""
    levels = np.zeros(len(shocks))
    for day in range(1, len(shocks)):
        levels[day] = kept * levels[day - 1] + shocks[day]
    return levels


def equity() -> pd.DataFrame:
    """Daily bars of a share, XYZ, and its implied volatility as a decimal, XYZ-VOL."""
    random, days = np.random.RandomState(1), _sessions("2022-01-01", "2024-12-31")
    overnight, daytime, own, above, below = random.standard_normal((5, len(days)))
    shock = 0.5 * overnight + 0.75**0.5 * daytime
    implied = 0.22 * np.exp(_reverting(0.035 * (0.8 * own - 0.6 * shock), kept=0.97))
    step = 0.95 * np.concatenate(([0.22], implied[:-1])) * _DAY_IN_YEARS**0.5
    close = 100 * np.exp(np.cumsum(step * shock - step**2 / 2))
    open_ = close * np.exp(-step * 0.75**0.5 * daytime)
    bars = pd.DataFrame(
        {
            "time": days,
            "symbol": "XYZ",
            "open": open_,
            "high": np.maximum(open_, close) * np.exp(0.4 * step * np.abs(above)),
            "low": np.minimum(open_, close) * np.exp(-0.4 * step * np.abs(below)),
            "close": close,
            "volume": pd.array(random.randint(500, 2000, len(days)) * 1000, "Int64"),
        }
    ).round(dict.fromkeys(("open", "high", "low", "close"), 2))
    volatility = pd.DataFrame({"time": days, "symbol": "XYZ-VOL", "close": implied.round(4)})
    return pd.concat([bars, volatility]).sort_values(["time", "symbol"])


def futures() -> pd.DataFrame:
    """The nearest three monthly contracts on OIL, whose curve swings in and out of contango."""
    random, sessions = np.random.RandomState(2), _sessions("2022-01-01", "2025-04-30")
    expiries = sessions[sessions.day <= 20].to_series().resample("MS").last()
    days = sessions[sessions.year < 2025]
    price_shock, slope_shock = random.standard_normal((2, len(days)))
    spot = 75 * np.exp(_reverting(0.3 * _DAY_IN_YEARS**0.5 * price_shock, kept=0.997))
    slope = 0.04 + _reverting(0.02 * (0.8 * slope_shock - 0.6 * price_shock), kept=0.985)
    rows = []
    for day, its_spot, its_slope in zip(days, spot, slope, strict=True):
        for expiry in expiries[expiries >= day].iloc[:3]:
            days_left = (expiry - day).days
            activity = min(days_left + 1, 12) / 12 * np.exp(-days_left / 40)
            volume = int(400_000 * activity * random.uniform(0.9, 1.1))
            settle = round(its_spot * np.exp(its_slope * days_left / 365), 2)
            rows.append((day, "OIL", expiry, settle, volume))
    return pd.DataFrame(rows, columns=["time", "symbol", "expiry", "settle", "volume"])


def write(folder: Path) -> None:
    for make in (equity, futures):
        make().to_csv(folder / f"synthetic_{make.__name__}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
