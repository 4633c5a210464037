"""What passes between a sweep and its workers: lines of JSON, with TOML's dates kept as dates."""

import hashlib
import json
import os
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from backtester.dates.tagged import tagged, untagged
from backtester.errors import InputError

Tables = dict[str, Any]


class Task(NamedTuple):
    """One run. Paths are the client's, and absolute.

    `files` has the SHA-256 of each data file. `modules` are those that the tables name, `code` is a
    digest of their source, and `sources` are the files of it that a cluster must be sent.
    """

    path: str
    tables: Tables
    files: dict[str, str]
    modules: list[str]
    code: str
    sources: dict[str, str]
    import_folders: list[str]
    version: str


class Outcome(NamedTuple):
    """A run's measures, or why it has none. `span` is the instants of its first and last marks."""

    measures: Mapping[str, float | None] = {}
    error: str | None = None
    span: list[int] | None = None


def encode(value: Any) -> bytes:
    return json.dumps(value, default=_plain).encode() + b"\n"


def decode(line: bytes) -> Any:
    return json.loads(line, object_hook=untagged)


def digest(value: Any) -> str:
    return hashlib.sha256(encode(value)).hexdigest()


def mirrored(mirror: str, path: str) -> str:
    """The place of a client's path under a worker's own folder. With no mirror, the path itself."""
    if not mirror:
        return path
    parts = PurePath(path.replace("\\", "/")).parts
    return str(Path(mirror, *(part for part in parts if part != ".." and not Path(part).anchor)))


def _plain(value: Any) -> Any:
    if isinstance(value, date | time):
        return tagged(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"a swept value must be one that TOML can hold, not a {type(value).__name__}")
