"""One measurement in a fresh process: `python -m benchmarks.child MODULE CONTENDER SCRATCH`."""

import json
import resource
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Stopwatch


def main(module: str, contender: str, scratch: str) -> None:
    workload = import_module(f"benchmarks.{module}").WORKLOAD
    if contender == "prepare":
        workload.prepare(Path(scratch))
        return
    watch = Stopwatch(Path(scratch))
    figures = workload.contenders[int(contender)].measure(watch)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    measured = {
        "rate": figures.pop("count") / watch.seconds,
        "seconds": watch.seconds,
        "cpu_seconds": watch.cpu_seconds,
        "peak_mib": peak / (2**20 if sys.platform == "darwin" else 2**10),
    }
    print(json.dumps({**measured, **figures}))


if __name__ == "__main__":
    main(*sys.argv[1:])
