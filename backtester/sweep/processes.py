"""Worker processes on this machine. They talk through pipes, so nothing listens on any address."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from typing import Protocol, TypeVar

from backtester.sweep.messages import Outcome, Task, decode, encode

Label = TypeVar("Label")

# A process may die through no fault of its run, so the run gets a second one.
_ATTEMPTS = 2
_WORKER = "backtester.sweep.worker"
_ONE_THREAD = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")


class Workers(Protocol):
    def run(self, tasks: Iterable[tuple[Label, Task]]) -> Iterator[tuple[Label, Outcome]]:
        """One outcome for each task, as they end. Only a few tasks are taken ahead."""

    def close(self) -> None: ...


class ProcessPool:
    """Lends a process to each thread that asks, and starts one if none is free.

    They are fresh interpreters: numba is not safe to fork.
    """

    def __init__(self, mirror: str = "") -> None:
        self._mirror, self._lock, self._is_closed = mirror, threading.Lock(), False
        self._all: set[subprocess.Popen[bytes]] = set()
        self._free: list[subprocess.Popen[bytes]] = []

    def run(self, task: Task) -> Outcome:
        has_started = False
        for _ in range(_ATTEMPTS):
            process, is_new = self._borrow()
            assert process.stdin is not None
            assert process.stdout is not None
            with suppress(OSError):
                if not is_new or process.stdout.readline():
                    has_started = True
                    process.stdin.write(encode(task))
                    process.stdin.flush()
                    if (line := process.stdout.readline()).endswith(b"\n"):
                        self._free.append(process)
                        return Outcome(*decode(line))
            status = self._end(process)
        if not has_started:
            raise OSError(f"a worker process could not start: it ended with status {status}")
        cause = f"signal {-status}" if status < 0 else f"status {status}"
        return Outcome(error=f"the worker process died twice in this run, with {cause}")

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            free, self._free = self._free, []
            # A busy process is tidied away by the thread that waits for it.
            for process in self._all:
                process.kill()
        for process in free:
            self._end(process)

    def _borrow(self) -> tuple[subprocess.Popen[bytes], bool]:
        with self._lock:
            if self._is_closed:
                raise OSError("the sweep has ended")
            if self._free:
                return self._free.pop(), False
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", _WORKER, self._mirror],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_environment(),
                start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers.
            )
            self._all.add(process)
            return process, True

    def _end(self, process: subprocess.Popen[bytes]) -> int:
        with suppress(OSError):
            process.communicate()
        with self._lock:
            self._all.discard(process)
        return process.wait()


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self._count, self._pool, self._threads = count, ProcessPool(), ThreadPoolExecutor(count)

    def run(self, tasks: Iterable[tuple[Label, Task]]) -> Iterator[tuple[Label, Outcome]]:
        coming = iter(tasks)
        running: dict[Future[Outcome], Label] = {}
        while True:
            for label, task in islice(coming, 2 * self._count - len(running)):
                running[self._threads.submit(self._pool.run, task)] = label
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)


def is_worker() -> bool:
    return getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", None) == _WORKER


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _environment() -> dict[str, str]:
    return {
        **os.environ,
        **{f"{library}_THREADS": "1" for library in _ONE_THREAD},
        # A user's strategy that loops over a set then does the same in every worker.
        "PYTHONHASHSEED": "0",
        "PYTHONPATH": os.pathsep.join(os.path.abspath(each) for each in sys.path),
    }
