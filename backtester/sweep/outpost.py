"""What a sweep keeps on a Dask worker: the client's files, and processes to run in.

Runs are not in the Dask worker's own process. A crash then costs what it costs locally, and the
modules of one sweep never linger into the next.
"""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from backtester.sweep.messages import Task, decode, encode, mirrored
from backtester.sweep.processes import ProcessPool

# A client that is killed cannot say that it has gone.
_IDLE_SECONDS = 600


class Outpost:
    def __init__(self, parent_folder: str) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="sweep-", dir=parent_folder)
        self.mirror = str(Path(self._folder.name).resolve())
        self.pool = ProcessPool(self.mirror)
        self.received: set[str] = set()
        self.lock = threading.Lock()
        self.users = 0
        self.timer: threading.Timer | None = None

    def close(self) -> None:
        if self.timer:
            self.timer.cancel()
        self.pool.close()
        self._folder.cleanup()


def run_task(sweep: str, line: bytes) -> bytes:
    """The worker's address, and the outcome, which is null if the worker lacks a file."""
    from distributed import get_worker

    task, worker = Task(*decode(line)), get_worker()
    with _visiting(worker, sweep) as outpost:
        has_all = outpost.received.issuperset([*task.files, *task.sources])
        return encode([worker.address, outpost.pool.run(task) if has_all else None])


def lacking(sweep: str, paths: list[str], dask_worker: Any) -> list[str]:
    with _visiting(dask_worker, sweep) as outpost:
        return [path for path in paths if path not in outpost.received]


def receive(sweep: str, path: str, offset: int, piece: bytes, dask_worker: Any) -> None:
    """Store a piece of a file. An empty piece is its end."""
    with _visiting(dask_worker, sweep) as outpost:
        place = Path(mirrored(outpost.mirror, path))
        place.parent.mkdir(parents=True, exist_ok=True)
        with place.open("r+b" if offset else "wb") as file:
            file.seek(offset)
            file.write(piece)
        if not piece:
            outpost.received.add(path)


def leave(sweep: str, dask_worker: Any) -> None:
    if outpost := _outposts(dask_worker).pop(sweep, None):
        outpost.close()


def _outposts(worker: Any) -> dict[str, Outpost]:
    outposts: dict[str, Outpost] = vars(worker).setdefault("backtester_outposts", {})
    return outposts


@contextmanager
def _visiting(worker: Any, sweep: str) -> Iterator[Outpost]:
    outposts = _outposts(worker)
    outpost = outposts.get(sweep) or outposts.setdefault(sweep, Outpost(worker.local_directory))
    with outpost.lock:
        outpost.users += 1
        if outpost.timer:
            outpost.timer.cancel()
    try:
        yield outpost
    finally:
        with outpost.lock:
            outpost.users -= 1
            if not outpost.users:
                outpost.timer = threading.Timer(_IDLE_SECONDS, leave, (sweep, worker))
                outpost.timer.daemon = True
                outpost.timer.start()
