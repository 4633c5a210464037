"""W1 from Parquet into a result folder, report included, and again with ten times the bars."""

from functools import partial

from benchmarks.harness import Contender, Target, Workload
from benchmarks.w1_replay import BARS, bars, replay

SHORT, LONG = f"{BARS:,} bars", f"{10 * BARS:,} bars"


def prepare(scratch):
    for count in (BARS, 10 * BARS):
        bars(count).assign(symbol="X").to_parquet(scratch / f"{count}.parquet")


def from_parquet(count, watch):
    return replay(watch, watch.scratch / f"{count}.parquet", out=watch.scratch / "out")


WORKLOAD = Workload(
    "W1 from Parquet: ten times the bars",
    "Bars",
    [
        Contender(SHORT, partial(from_parquet, BARS)),
        Contender(LONG, partial(from_parquet, 10 * BARS)),
    ],
    targets=[Target("seconds", LONG, SHORT, most=12), Target("peak_mib", LONG, SHORT, most=1.5)],
    prepare=prepare,
)
