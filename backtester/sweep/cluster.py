"""Workers on a Dask cluster, which get every file that they need from this client."""

import queue
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from backtester.errors import InputError
from backtester.sweep import outpost
from backtester.sweep.messages import Outcome, Task, decode, encode
from backtester.sweep.processes import Label

_CONNECT_SECONDS, _WAIT_FOR_WORKERS_SECONDS, _RECOUNT_SECONDS = 10, 120, 5
_PIECE_BYTES = 2**23
_MAX_DELIVERIES = 20


class ClusterWorkers:
    """Dask may run a task twice when a worker is lost, but gives its result here only once."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ModuleNotFoundError:
            raise InputError(
                'a scheduler needs the cluster extra: pip install ".[cluster]"'
            ) from None
        self._dask, self._address, self._sweep = distributed, address, uuid.uuid4().hex
        self._threads, self._counted = 0, -float("inf")
        self._running: dict[Any, tuple[Any, Task, int]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(self, tasks: Iterable[tuple[Label, Task]]) -> Iterator[tuple[Label, Outcome]]:
        coming, running = iter(tasks), self._running
        while True:
            for label, task in islice(coming, max(2 * self._thread_count() - len(running), 0)):
                running[self._submit(task)] = label, task, 0
            if not running:
                return
            for future in self._ended():
                label, task, deliveries = running.pop(future)
                worker, outcome = self._answer(future)
                if outcome is not None:
                    yield label, outcome
                elif deliveries == _MAX_DELIVERIES:
                    yield label, Outcome(error="its files could not be sent to any worker")
                else:
                    if worker:
                        self._deliver(worker, task)
                    running[self._submit(task, worker)] = label, task, deliveries + 1

    def close(self) -> None:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._running))
                self._client.run(outpost.leave, self._sweep, on_error="ignore")
        self._client.close()

    def _thread_count(self) -> int:
        """Workers may come and go."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            if self._client.status != "running":
                raise self._lost()
            try:
                self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
            except TimeoutError:
                raise OSError(
                    f"the cluster at {self._address} has had no worker for "
                    f"{_WAIT_FOR_WORKERS_SECONDS} seconds"
                ) from None
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._threads, 1)

    def _submit(self, task: Task, worker: str | None = None) -> Any:
        if self._client.status != "running":
            raise self._lost()
        wish = {"workers": [worker], "allow_other_workers": True} if worker else {}
        future = self._client.submit(
            outpost.run_task, self._sweep, encode(task), pure=False, **wish
        )
        future.add_done_callback(self._done.put)
        return future

    def _ended(self) -> Iterator[Any]:
        """The next future that ends, or none if it is time to look at the cluster again."""
        try:
            future = self._done.get(timeout=_RECOUNT_SECONDS)
        except queue.Empty:
            return
        yield future

    def _answer(self, future: Any) -> tuple[str, Outcome | None]:
        try:
            worker, outcome = decode(future.result(timeout=_WAIT_FOR_WORKERS_SECONDS))
        except TimeoutError:
            # It ended on a worker that died before the result was fetched: it is sent out again.
            return "", None
        except self._dask.KilledWorker:
            return "", Outcome(error="several of the cluster's workers died during this run")
        except CancelledError:
            raise self._lost() from None
        except Exception as error:
            if self._client.status != "running":
                raise self._lost() from None
            raise OSError(
                f"a worker of {self._address} cannot run sweeps. Is this version of "
                f"hedge-backtester installed there? {type(error).__name__}: {error}"
            ) from error
        return worker, outcome and Outcome(*outcome)

    def _deliver(self, worker: str, task: Task) -> None:
        def call(function: Any, *arguments: Any) -> Any:
            return self._client.run(function, self._sweep, *arguments, workers=[worker])[worker]

        # If the worker has just died, the task goes to another, which asks in its turn.
        with suppress(OSError, KeyError):
            for path in call(outpost.lacking, [*task.files, *task.sources]):
                with open(path, "rb") as file:
                    while True:
                        offset, piece = file.tell(), file.read(_PIECE_BYTES)
                        call(outpost.receive, path, offset, piece)
                        if not piece:
                            break

    def _lost(self) -> OSError:
        return OSError(f"the scheduler at {self._address} was lost, or cancelled the sweep")
