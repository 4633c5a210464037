"""A long sweep of a delta hedge on synthetic data, with start-up and the report included."""

from functools import partial

from benchmarks.harness import Contender, Target, Workload

ONE, TWO = "1 worker", "2 workers"
RUNS = 200
RUN_FILE = """
[run]
cash = 100_000

[[data]]
path = "prices.csv"
calendar = "XNYS"

[[instrument]]
type = "equity"
symbol = "XYZ"
calendar = "XNYS"

[market]
rate = { USD = 0.02 }
volatility = { XYZ = { series = "XYZ-VOL" } }

[strategy]
type = "delta_hedge"
hedge = "XYZ"
rule = { type = "delta_band", tolerance = 100 }
sell = { right = "put", days = 30, strike_step = 1, multiplier = 100, quantity = 20 }
"""


def prepare(scratch):
    import shutil

    from backtester.data import sample

    shutil.copyfile(sample("synthetic_equity.csv"), scratch / "prices.csv")
    (scratch / "run.toml").write_text(RUN_FILE)


def sweep(workers, watch):
    import tempfile

    from backtester import run_file, sweep_file

    file, bands = watch.scratch / "run.toml", {"strategy.rule.tolerance": range(1, RUNS + 1)}
    run_file(file)  # So that no worker compiles the kernels.
    # A new folder each time, or the finished runs would be reused.
    with tempfile.TemporaryDirectory() as out, watch:
        runs = sweep_file(file, sweep=bands, workers=workers, out=out).table("sweep")
    return {"count": int(runs["pnl"].count()), "mean_pnl": round(runs["pnl"].mean(), 6)}


WORKLOAD = Workload(
    f"W7: a sweep of {RUNS} three-year hedges",
    "Runs",
    [Contender(ONE, partial(sweep, 1)), Contender(TWO, partial(sweep, 2))],
    targets=[Target("rate", TWO, ONE, least=1.7)],
    prepare=prepare,
)
