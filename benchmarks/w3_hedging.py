"""A short call, delta-hedged on 10,000 given paths of 252 steps. Everyone uses one thread.

The paths are made, and laid out as each contender likes them, outside the timing.
"""

import math

import numpy as np

from benchmarks.harness import OURS, SEED, Contender, Environment, Target, Workload

PATHS, STEPS, STRIKE, VOLATILITY, REPEATS = 10_000, 252, 100.0, 0.20, 10
YEARS_LEFT = 1 - np.arange(STEPS) / STEPS
PREMIUM = 100 * math.erf(VOLATILITY / 2 / math.sqrt(2))
START, END = "2023-01-01T00:00:00Z", "2024-01-01T00:00:00Z"
PFHEDGE = Environment("pfhedge", "pfhedge==0.23.0 torch==2.13.0")


def given_paths():
    random, step = np.random.RandomState(SEED + 3), VOLATILITY / math.sqrt(STEPS)
    spot = np.full((PATHS, STEPS + 1), 100.0)
    spot[:, 1:] *= np.exp(np.cumsum(step * random.standard_normal((PATHS, STEPS)) - step**2 / 2, 1))
    return spot


def timed(watch, errors):
    errors()
    with watch:
        for _ in range(REPEATS):
            found = errors()
    deviation = round(float(np.std(found)), 8)
    return {"count": REPEATS * PATHS * STEPS, "threads": 1, "deviation": deviation}


def hedged_call(out=None, **simulation):
    from backtester import Equity, Option, simulate
    from backtester.strategies import DeltaHedge

    return simulate(
        DeltaHedge("XYZ"),
        simulation={"symbol": "XYZ", "start": START, "end": END, **simulation},
        instruments=[
            Equity("XYZ", fractional=True),
            Option("CALL", underlying="XYZ", right="call", strike=STRIKE, expiry=END),
        ],
        positions={"CALL": -1},
        market={"rate": {"USD": 0}, "volatility": {"XYZ": VOLATILITY}},
        execution={"fill": "close"},
        out=out,
    )


def ours(watch):
    prices = np.asfortranarray(given_paths())
    return timed(watch, lambda: hedged_call(process="given", prices=prices).table("paths")["pnl"])


def numpy_and_scipy(watch):
    from scipy.special import ndtr

    spot = np.ascontiguousarray(given_paths().T)

    def errors():
        error = PREMIUM - np.maximum(spot[-1] - STRIKE, 0)
        for step, deviation in enumerate(VOLATILITY * np.sqrt(YEARS_LEFT)):
            delta = ndtr(np.log(spot[step] / STRIKE) / deviation + deviation / 2)
            error += delta * (spot[step + 1] - spot[step])
        return error

    return timed(watch, errors)


def pfhedge(watch):
    import torch
    from pfhedge.nn.functional import bs_european_delta, pl

    torch.set_num_threads(1)
    spot, left = torch.from_numpy(given_paths()), torch.from_numpy(YEARS_LEFT)
    volatility = torch.tensor(VOLATILITY, dtype=torch.float64)

    def errors():
        delta = bs_european_delta(torch.log(spot[:, :-1] / STRIKE), left, volatility)
        held = torch.cat([delta, delta[:, -1:]], dim=1)
        payoff = (spot[:, -1] - STRIKE).clamp(min=0)
        return (PREMIUM + pl(spot[:, None], held[:, None], payoff=payoff)).numpy()

    with torch.no_grad():
        return timed(watch, errors)


WORKLOAD = Workload(
    "W3: delta hedging on 10,000 paths of 252 steps, through simulate",
    "Path-steps",
    [
        Contender(OURS, ours),
        Contender("numpy and scipy", numpy_and_scipy),
        Contender("pfhedge", pfhedge, PFHEDGE),
    ],
    answers={"deviation": 0.44682033},
    targets=[
        Target("rate", OURS, "numpy and scipy", least=1.5),
        Target("rate", OURS, "pfhedge", least=5),
    ],
)
