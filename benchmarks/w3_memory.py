"""W3 with the simulator making the paths, into a result folder: 100,000, then a million."""

from functools import partial

from benchmarks.harness import Contender, Target, Workload
from benchmarks.w3_hedging import STEPS, VOLATILITY, hedged_call

FEW, MANY = "100,000 paths", "1,000,000 paths"


def made_and_hedged(paths, watch):
    process = {"process": "gbm", "spot": 100, "volatility": VOLATILITY, "steps": STEPS}
    hedged_call(**process, paths=1)
    with watch:
        result = hedged_call(watch.scratch / "out", **process, paths=paths)
    deviation = round(result.summary()["pnl_deviation"], 4)
    return {"count": paths * STEPS, "threads": 1, "deviation": deviation}


WORKLOAD = Workload(
    "W3 with its paths made and its report written: ten times the paths",
    "Path-steps",
    [
        Contender(FEW, partial(made_and_hedged, 100_000)),
        Contender(MANY, partial(made_and_hedged, 1_000_000)),
    ],
    targets=[Target("peak_mib", MANY, FEW, most=2)],
)
