"""Run as a script: cycles in new processes, forked from one that has only loaded the code.

The arguments are a run file, a file of times, how many times to kill, and a seed. It prints the
count of kills, and of those that fell inside a cycle's transaction and inside its commit.
"""

import gc
import json
import os
import random
import select
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import sqlalchemy as sa

from backtester.paper import PaperRun
from backtester.paper.store.runs import RunStore


def child(file, now, pipe):
    """Tells the parent as the cycle's transaction begins, commits and is done."""
    commit = RunStore.commit

    def telling(store, *arguments):
        sa.event.listen(store.database.engine, "begin", lambda _: os.write(pipe, b"b"), once=True)
        sa.event.listen(store.database.engine, "commit", lambda _: os.write(pipe, b"c"), once=True)
        commit(store, *arguments)
        os.write(pipe, b"d")

    RunStore.commit = telling
    try:
        PaperRun(file).step(now)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def attempt(file, now, after=None, delay_seconds=None):
    """What the child had said by its end, and whether it was killed."""
    reading, writing = os.pipe()
    if not (process := os.fork()):
        child(file, now, writing)
    os.close(writing)
    said = b""
    while after and after not in said and (heard := os.read(reading, 1)):
        said += heard
    if delay_seconds is not None:
        select.select([], [], [], delay_seconds)
        os.kill(process, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    said += os.read(reading, 10)
    os.close(reading)
    assert status in (0, -signal.SIGKILL), f"the cycle at {now} ended with {status}"
    return said, status != 0


def warm_up_bars(file, times):
    """Load and compile all the code, on a run of its own."""
    with tempfile.TemporaryDirectory() as folder:
        lines = [each for each in file.read_text().splitlines() if not each.startswith("database")]
        other = file.with_name("warm.toml")
        other.write_text("\n".join([*lines, f'database = "sqlite:///{folder}/warm.db"\n']))
        for now in times[:2]:
            began = time.monotonic()
            PaperRun(other).step(now)
    return time.monotonic() - began


def main(file, times, kills, seed):
    dice, counts = random.Random(seed), Counter()
    seconds = warm_up_bars(file, times)
    gc.freeze()  # Or each child would copy all of memory as it collects.
    for done, now in enumerate(times, 1):
        while counts["kills"] < kills * done // len(times):
            after = dice.choice([None, None, None, b"b", b"c"])
            longest = {None: seconds, b"b": seconds / 20, b"c": 0.0002}[after]
            said, killed = attempt(file, now, after, dice.uniform(0, longest))
            place = {b"": "before", b"b": "in_transaction", b"bc": "in_commit", b"bcd": "after"}
            counts.update(["kills", place[said]] * killed)
        attempt(file, now)
    print(json.dumps(counts))


if __name__ == "__main__":
    file, times, kills, seed = sys.argv[1:]
    main(Path(file), Path(times).read_text().split(), int(kills), int(seed))
