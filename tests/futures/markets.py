"""Small synthetic markets whose answers can be worked out by hand."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from backtester import Equity, Future, Index, run
from backtester.strategies import IndexArbitrage

START = datetime(2023, 1, 2, 21, tzinfo=UTC)
DAYS, RATE, MULTIPLIER = 73, 0.05, 100
YEARS = DAYS / 365
# A pays 1.00 and B pays 0.50: (symbol, ex-day, pay day, amount).
DIVIDENDS = (("A", 20, 30, 1.0), ("B", 40, 40, 0.5))
DIVISOR = 0.5


def day(number):
    return START + timedelta(days=number)


def rows(symbol, prices, first=0, **columns):
    times = [day(first + number) for number in range(len(prices))]
    return pd.DataFrame({"time": times, "symbol": symbol, "close": prices, **columns})


def share_paths(seed, days=DAYS, volatility=0.01):
    """A, B and C start at 100, 60 and 40, so the index starts at 400."""
    steps = np.random.default_rng(seed).normal(0, volatility, (days, 3))
    paths = np.array([100.0, 60.0, 40.0]) * np.exp(np.vstack([np.zeros(3), steps.cumsum(axis=0)]))
    return dict(zip("ABC", paths.T, strict=True))


def fair_prices(index, expiry_day, dividends=DIVIDENDS, rate=RATE):
    return np.array(
        [
            index[today] * math.exp(rate * (expiry_day - today) / 365)
            - sum(
                amount / DIVISOR * math.exp(rate * (expiry_day - paid) / 365)
                for _, ex, paid, amount in dividends
                if today < ex <= expiry_day
            )
            for today in range(expiry_day + 1)
        ]
    )


def dividend_rows(dividends=DIVIDENDS, announced=-5):
    return pd.DataFrame(
        [
            {"time": day(ex), "symbol": symbol, "dividend": amount, "pay_date": day(paid)}
            | ({} if announced is None else {"announced": day(announced)})
            for symbol, ex, paid, amount in dividends
        ]
    )


def arbitrage(
    planted=(),
    *,
    seed=1,
    volatility=0.01,
    dividends=DIVIDENDS,
    strategy=(),
    execution=(),
    future_terms=(),
    more_data=(),
    more_instruments=(),
    edit=lambda prices: prices,
    **settings,
):
    """A run with no starting cash, on a future that is fair but for `planted` points by day."""
    shares = share_paths(seed, volatility=volatility)
    future = fair_prices(sum(shares.values()) / DIVISOR, DAYS, dividends)
    for number, points in dict(planted).items():
        future[number] += points
    prices = edit(pd.concat([rows(name, path) for name, path in {**shares, "F": future}.items()]))
    return run(
        IndexArbitrage("F", **dict(strategy)),
        data=[prices, *([dividend_rows(dividends)] if dividends else []), *more_data],
        instruments=[
            *map(Equity, shares),
            Index("IDX", members=list(shares), divisor=DIVISOR),
            Future(
                "F", expiry=day(DAYS), underlying="IDX", multiplier=MULTIPLIER, **dict(future_terms)
            ),
            *more_instruments,
        ],
        execution={"fill": "close", **dict(execution)},
        **{"market": {"rate": {"USD": RATE}}, **settings},
    )
