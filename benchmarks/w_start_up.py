"""How long a new process takes to answer, beside importing pandas. Python's own start counts."""

import resource
import subprocess
import sys
from functools import partial

from benchmarks.harness import Contender, Target, Workload

HELP, PANDAS = "backtester --help", "import pandas"
COMMANDS = {
    HELP: ["-m", "backtester", "--help"],
    PANDAS: ["-c", PANDAS],
    "import backtester": ["-c", "import backtester"],
    "from backtester import run": ["-c", "from backtester import run"],
}


def start(arguments):
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)


def prepare(scratch):
    # So that no timed process compiles bytecode or waits for the disk.
    for arguments in COMMANDS.values():
        start(arguments)


def timed(arguments, watch):
    with watch:
        start(arguments)
    # The stopwatch has this process's time, and the work was its child's.
    child = resource.getrusage(resource.RUSAGE_CHILDREN)
    watch.cpu_seconds = child.ru_utime + child.ru_stime
    return {
        "count": 1,
        "peak_mib": child.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    }


WORKLOAD = Workload(
    "Start-up",
    "Starts",
    [Contender(name, partial(timed, arguments)) for name, arguments in COMMANDS.items()],
    targets=[Target("seconds", HELP, PANDAS, most=1)],
    prepare=prepare,
)
