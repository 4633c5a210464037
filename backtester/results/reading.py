"""Reading a result folder, and refusing one that is cut short, changed or of a newer format."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from backtester.errors import InputError, suggestion
from backtester.results.schemas import FORMAT_VERSION

MANIFEST = "run.json"
ROWS_PER_BATCH = 131_072
_OPTIONAL_KEYS = {
    "kind": str,
    "currency": str,
    "strategy": dict,
    "settings": dict,
    "inputs": list,
    "sha256": dict,
}


class FolderReader:
    """Every table's length is checked at once, and its hash when it is first read."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        _check_contents(folder, manifest)
        self._folder, self._manifest = folder, manifest
        self._identities = {name: self._identity(name) for name in manifest["tables"]}
        self._unchecked = dict(manifest.get("sha256", {}))

    def read(self, name: str) -> pa.Table:
        with self._opened(name) as file:
            return file.read()

    def scan(self, name: str, columns: Sequence[str] | None) -> Iterator[pa.Table]:
        with self._opened(name) as file:
            check_columns(name, columns, file.schema_arrow.names)
            for batch in file.iter_batches(ROWS_PER_BATCH, columns=columns, use_threads=False):
                yield pa.Table.from_batches([batch])

    @contextmanager
    def _opened(self, name: str) -> Iterator[pq.ParquetFile]:
        path = self._folder / f"{name}.parquet"
        if self._identity(name) != self._identities[name]:
            raise InputError(
                f"{self._folder} has been rewritten since it was opened: load it again"
            )
        try:
            if name in self._unchecked and file_sha256(path) != self._unchecked[name]:
                raise InputError(f"{path} is damaged or has been changed since the run wrote it")
            self._unchecked.pop(name, None)
            with pq.ParquetFile(path, pre_buffer=False) as file:
                yield file
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    def _identity(self, name: str) -> tuple[int, int]:
        """Check that a table is whole, and tell this file from a later one of the same name."""
        path, rows = self._folder / f"{name}.parquet", self._manifest["tables"][name]
        if not path.resolve().is_relative_to(self._folder) or not path.is_file():
            raise InputError(f"{self._folder} is incomplete: {name}.parquet is missing")
        try:
            found = pq.read_metadata(path).num_rows
        except (OSError, pa.ArrowException):
            raise InputError(f"{path} is cut short or damaged") from None
        if found != rows:
            raise InputError(f"{path} has been changed: it has {found} rows, and not {rows}")
        status = path.stat()
        return status.st_size, status.st_mtime_ns


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        if folder.is_file():
            cause = f"it is a file, and a result is a folder with {MANIFEST} in it"
        raise InputError(f"{folder} is not a result folder: {cause}")
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    shape = {"format_version": int, "finished": bool, "tables": dict}
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format_version"), int):
        raise InputError(f"{path} is not a backtester manifest: it has no format_version")
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {manifest['format_version']}, and this version of "
            f"hedge-backtester reads up to {FORMAT_VERSION}: upgrade it"
        )
    for key, kind in shape.items():
        if not isinstance(manifest.get(key), kind):
            raise InputError(f"{path} is damaged: {key} is missing")
    return manifest


def _check_contents(folder: Path, manifest: dict[str, Any]) -> None:
    """What a reader relies on. A folder that fails this may still be replaced by a new run."""
    wrong = [
        key
        for key, kind in _OPTIONAL_KEYS.items()
        if key in manifest and not isinstance(manifest[key], kind)
    ]
    cash = manifest.get("starting_equity")
    if manifest["tables"].get("equity") and not (
        isinstance(cash, int | float) and math.isfinite(cash)
    ):
        wrong.append("starting_equity")
    if not wrong and not all(
        isinstance(each, dict) and isinstance(each.get("name"), str)
        for each in manifest.get("inputs", ())
    ):
        wrong.append("inputs")
    if wrong:
        raise InputError(f"{folder / MANIFEST} is damaged: {wrong[0]} is missing or malformed")


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_columns(table: str, columns: Sequence[str] | None, known: Sequence[str]) -> None:
    for column in columns or ():
        if column not in known:
            raise InputError(f"{table} has no column {column!r}. {suggestion(column, known)}")
