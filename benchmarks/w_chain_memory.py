"""Selling and hedging a weekly put on synthetic daily chains: one year of them, then ten."""

from functools import partial

import numpy as np

from benchmarks.harness import SEED, Contender, Target, Workload

SHORT, LONG = "One year", "Ten years"
EXPIRIES, STRIKES, VOLATILITY = 8, 100, 0.2


def prepare(scratch):
    import pandas as pd

    from backtester.pricing import black_scholes

    days = pd.bdate_range("2010-01-04 21:00", periods=2610, normalize=False, tz="UTC")
    moves = np.random.RandomState(SEED).standard_normal(len(days)) * VOLATILITY / 261**0.5
    spots = 2000 * np.exp(np.cumsum(moves))
    day, week, sign, step = (
        each.ravel()
        for each in np.meshgrid(
            range(len(days)), range(EXPIRIES), [1, -1], range(STRIKES), indexing="ij"
        )
    )
    days_left = 4 - days.day_of_week.to_numpy()[day] + 7 * week
    strike = 5.0 * (np.round(spots[day] / 5) + step - STRIKES // 2)
    terms = {"right": sign, "spot": spots[day], "strike": strike, "time": days_left / 365}
    value = black_scholes(**terms, rate=0.0, volatility=VOLATILITY).value
    chains = pd.DataFrame(
        {
            "time": days[day],
            "symbol": "XYZ",
            "expiry": days[day] + pd.to_timedelta(days_left, "D"),
            "strike": strike,
            "right": np.where(sign > 0, "call", "put"),
            "bid": np.maximum(value - 0.05, 0).round(2),
            "ask": (value + 0.05).round(2),
        }
    )
    prices = pd.DataFrame({"time": days, "symbol": "XYZ", "close": spots})
    for years in (1, 10):
        chains[day < 261 * years].to_parquet(scratch / f"chains-{years}.parquet")
        prices[: 261 * years].to_parquet(scratch / f"prices-{years}.parquet")


def sell_weekly(years, watch):
    from backtester import Equity, Options, run
    from backtester.strategies import DeltaHedge

    with watch:
        result = run(
            DeltaHedge("XYZ", sell={"right": "put", "days": 7, "quantity": 10}),
            data=[watch.scratch / f"{name}-{years}.parquet" for name in ("prices", "chains")],
            instruments=[Equity("XYZ"), Options("XYZ", multiplier=100)],
            market={"rate": {"USD": 0}},
            execution={"fill": "close"},
            out=watch.scratch / "out",
        )
    return {
        "count": sum(each["rows"] for each in result.manifest["inputs"]),
        "options_expired": int((result.fills.reason == "expiry").sum()),
    }


WORKLOAD = Workload(
    "Weekly option chains from Parquet into a result folder: ten times the years",
    "Rows",
    [Contender(SHORT, partial(sell_weekly, 1)), Contender(LONG, partial(sell_weekly, 10))],
    targets=[Target("peak_mib", LONG, SHORT, most=1.5)],
    prepare=prepare,
)
