"""Finished runs, kept as they come so that a sweep can resume."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

from backtester.errors import InputError
from backtester.sweep.messages import Outcome, digest, encode

NAME = "runs.jsonl"


class Journal:
    """A line of JSON for each run, on disk before the run is counted.

    It lies beside the result folder while the sweep is on, and inside it afterwards. A line that is
    torn or altered is passed over, so its run is done again.
    """

    def __init__(self, folder: Path) -> None:
        self._kept = folder / NAME
        self.path = folder.with_name(f"{folder.name}.{NAME}")
        self._offsets: dict[str, int] = {}
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            if self._kept.is_file() and not self.path.exists():
                shutil.copyfile(self._kept, self.path)
            self._file = self.path.open("a+b")
        except OSError as error:
            raise InputError(f"results cannot be written to {folder}: {error.strerror}") from None
        offset, line = self._file.seek(0), b"\n"
        for line in self._file:
            if entry := _parsed(line):
                self._offsets[entry[0]] = offset
            offset += len(line)
        if not line.endswith(b"\n"):
            self._file.write(b"\n")
        self.has_runs = bool(self._offsets)

    def find(self, key: str) -> Outcome | None:
        """The outcome from an earlier sweep, if there is one."""
        if key not in self._offsets:
            return None
        self._file.seek(self._offsets[key])
        entry = _parsed(self._file.readline())
        return entry[1] if entry else None

    def add(self, key: str, outcome: Outcome) -> None:
        entry = {"key": key, "measures": outcome.measures, "span": outcome.span}
        self._file.write(encode({**entry, "check": digest(entry)[:16]}))
        self._file.flush()
        os.fsync(self._file.fileno())
        self.has_runs = True

    def close(self, *, is_finished: bool) -> None:
        self._file.close()
        # Another sweep into the same folder may have moved it first.
        with suppress(FileNotFoundError):
            if is_finished:
                self.path.replace(self._kept)
            elif not self.path.stat().st_size:
                self.path.unlink()


def _parsed(line: bytes) -> tuple[str, Outcome] | None:
    with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
        entry = json.loads(line)
        if entry.pop("check") == digest(entry)[:16]:
            return entry["key"], Outcome(entry["measures"], None, entry["span"])
    return None
