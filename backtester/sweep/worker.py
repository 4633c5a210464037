"""A worker process: it takes a task on each line of its input, and answers with the outcome."""

import math
import os
import queue
import sys
import threading
from collections.abc import Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from backtester.dates import to_instant
from backtester.engine.run import run_settings
from backtester.errors import InputError, StrategyError
from backtester.feeds import Replay
from backtester.market.catalog import Catalog
from backtester.results.result import Result
from backtester.runfile import RunFile
from backtester.simulation import simulate_file
from backtester.sweep.messages import Outcome, Task, decode, encode, mirrored
from backtester.sweep.modules import find_code
from backtester.sweep.paths import with_paths

# Each may hold a temporary file as large as its data.
_MAX_REPLAYS = 8


class Runner:
    """Runs tasks in turn, and keeps the data that it has read. `mirror` is as in `mirrored`."""

    def __init__(self, mirror: str = "") -> None:
        self._mirror = mirror
        self._version = metadata.version("hedge-backtester")
        self._replays: list[tuple[object, Replay]] = []
        self._checked_code: set[str] = set()

    def run(self, task: Task) -> Outcome:
        path = Path(mirrored(self._mirror, task.path))
        try:
            return _measured(self._result(task, path))
        except (Exception, SystemExit) as error:
            is_ours = isinstance(error, InputError | StrategyError)
            text = str(error) if is_ours else f"{type(error).__name__}: {error}"
            return Outcome(error=text.removeprefix(f"{path}: ").replace(self._mirror, ""))

    def _result(self, task: Task, path: Path) -> Result:
        if task.version != self._version:
            raise InputError(
                f"the worker has hedge-backtester {self._version}, and the client {task.version}"
            )
        tables = with_paths(task.tables, partial(mirrored, self._mirror))
        file = RunFile(path, tables, partial(self._open_data, task))
        self._check_code(task, file)
        if "simulation" in tables:
            return simulate_file(file)
        strategy, settings = file.strategy(), file.settings()
        return run_settings(strategy, settings, open_data=file.open_data)

    def _check_code(self, task: Task, file: RunFile) -> None:
        if task.code in self._checked_code:
            return
        if self._mirror:
            sys.path[:0] = [mirrored(self._mirror, each) for each in task.import_folders]
        sys.path_importer_cache.clear()
        with file.importing():
            if find_code(task.modules).digest != task.code:
                raise InputError(
                    f"the worker's source of {', '.join(task.modules)} is not the client's: it is "
                    "not installed there, is another version, or was edited during the sweep"
                )
        self._checked_code.add(task.code)

    def _open_data(self, task: Task, data: Sequence[Any], catalog: Catalog) -> Replay:
        terms = list(data), task.files, task.tables.get("closures"), catalog.reading_terms()
        for known, replay in self._replays:
            if known == terms:
                return replay.again(catalog)
        replay = Replay(data, catalog)
        hashes = {mirrored(self._mirror, name): each for name, each in task.files.items()}
        for each in replay.inputs:
            if hashes.get(str(each["name"])) != each["sha256"]:
                raise InputError(f"{each['name']} was changed during the sweep")
        self._replays = [(terms, replay), *self._replays[: _MAX_REPLAYS - 1]]
        return replay


def _measured(result: Result) -> Outcome:
    figures, span = result.summary().to_dict(), None
    if result.manifest["kind"] == "simulation":
        statistics = result.table("statistics").set_index("measure")
        # These errors allow for antithetic and Sobol sampling.
        error = statistics["standard_error"]["mean_pnl"]
        figures = {**statistics["value"].to_dict(), **figures, "standard_error": error}
        figures["pnl"] = figures.pop("mean_pnl")
    else:
        span = [to_instant(result.equity["time"].iloc[row].to_pydatetime()) for row in (0, -1)]
    figures["notices"] = result.manifest["tables"].get("notices", 0)
    measures = {
        str(key): float(each) if math.isfinite(each) else None for key, each in figures.items()
    }
    return Outcome(measures, None, span)


def main(mirror: str) -> None:
    # A strategy may print or read: it must not find the sweep's own lines there.
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in tasks:
            lines.put(line)
        os._exit(0)  # The sweep is over or was killed, so even a run in hand is not wanted.

    threading.Thread(target=listen, daemon=True).start()
    runner = Runner(mirror)
    answer: Any = "ready"
    while True:
        sys.stdout.flush()
        answers.write(encode(answer))
        answers.flush()
        answer = runner.run(Task(*decode(lines.get())))


if __name__ == "__main__":
    main(sys.argv[1])
