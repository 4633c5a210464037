"""Index arbitrage in the whole basket, on ten years of synthetic daily closes."""

from functools import partial

import numpy as np

from benchmarks.harness import SEED, Contender, Target, Workload

DAYS, QUARTER, RATE = 2520, 63, 0.03
SIZES = (125, 250, 500)


def market(count):
    """Shares that each pay a dividend a quarter, and futures that stray from the index by turns."""
    import pandas as pd

    random, names = np.random.RandomState(SEED), [f"S{number:03}" for number in range(count)]
    days = pd.bdate_range("2010-01-04", periods=DAYS)
    moves = random.normal(0, 0.008, (DAYS, 1)) + random.normal(0, 0.01, (DAYS, count))
    prices = 100 * np.exp(moves.cumsum(axis=0))
    shares = pd.DataFrame(
        {"time": days.repeat(count), "symbol": names * DAYS, "close": prices.ravel()}
    )
    today = np.arange(DAYS)
    paying = (today[:, None] - np.arange(count)) % QUARTER == 0
    dividends = shares[paying.ravel()].drop(columns="close").assign(dividend=0.25)
    expiries = days[today // QUARTER * QUARTER + QUARTER - 1]
    years = np.asarray((expiries - days).days) / 365
    paid = (0.25 * paying.mean(axis=1)).cumsum()
    fair = prices.mean(axis=1) * np.exp(RATE * years) - (paid[days.get_indexer(expiries)] - paid)
    settle = fair * (1 + 0.03 * years * np.sin(today / 7))
    futures = pd.DataFrame({"time": days, "symbol": "F", "expiry": expiries, "settle": settle})
    return names, shares, dividends, futures


def arbitrage(count, watch):
    from backtester import Equity, Futures, Index, Source, run
    from backtester.strategies import IndexArbitrage

    names, shares, dividends, futures = market(count)
    with watch:
        result = run(
            IndexArbitrage("F", quantity=100, exit_points=0),
            data=[shares, Source(dividends, announced_days=98), futures],
            instruments=[
                *map(Equity, names),
                Index("IDX", members=names, divisor=count),
                Futures("F", underlying="IDX", multiplier=1000),
            ],
            market={"rate": {"USD": RATE}},
            execution={"spread": {"fraction": 0.0002}, "commission": {"per_unit": 0.005}},
            financing={"borrow_fee": 0.003},
            out=watch.scratch / f"out-{count}",
        )
    return {"count": len(shares), "trades": len(result.records["trades"])}


WORKLOAD = Workload(
    "Index arbitrage over ten years, by names in the basket",
    "Bars",
    [Contender(f"{count} names", partial(arbitrage, count)) for count in SIZES],
    targets=[Target("seconds", "500 names", "125 names", most=5)],
)
