"""Paths into sheets. Nothing else in this package opens a user's file."""

import glob
import hashlib
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path

from backtester.errors import InputError, suggestion
from backtester.feeds.records import Input
from backtester.feeds.tables import limits
from backtester.feeds.tables.containers import PARQUET_MARK, is_data_file, read_bytes
from backtester.feeds.tables.sheet import Sheet
from backtester.feeds.tables.typed import read_parquet


def find_files(path: Path) -> list[Path]:
    """The file, the data files of the folder, or the matches of the glob, in order of name."""
    try:
        path = path.expanduser()
        if path.is_file():
            return [path]
        if path.is_dir():
            found = [each for each in path.iterdir() if is_data_file(each.name) and each.is_file()]
            if not found:
                raise InputError(
                    f"the folder {path} has no data: it holds no CSV, Parquet or Excel file. "
                    "For files in folders below it, use a glob such as **/*.csv."
                )
            return sorted(found)
        if path.exists():
            raise InputError(f"{path} is not an ordinary file")
        # The folders that exist are taken as they are, even with brackets in their names.
        base = next(parent for parent in path.parents if parent.is_dir())
        pattern = str(path.relative_to(base))
        if glob.escape(pattern) != pattern:
            matches = (base / each for each in glob.glob(pattern, root_dir=base, recursive=True))
            if found := sorted(each for each in matches if each.is_file()):
                return found
            raise InputError(f"no data file matches {path}")
        hint = suggestion(Path(pattern).parts[0], os.listdir(base))
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    raise InputError(
        f"the data file {path} does not exist. {hint * hint.startswith('Did')}".strip()
    )


def read_files(paths: Sequence[Path], origins: Sequence[Input]) -> Iterator[Iterator[Sheet]]:
    """Each file's tables. The next file is unpacked and split while this one is in use."""

    def begin(index: int) -> Iterator[Sheet]:
        sheets = read_file(paths[index], origins[index])
        return chain(list(islice(sheets, 1)), sheets)

    with ThreadPoolExecutor(max_workers=1) as worker:
        current = begin(0)
        for index in range(1, len(paths)):
            coming = worker.submit(begin, index)
            yield current
            current = coming.result()
    yield current


def read_file(path: Path, origin: Input) -> Iterator[Sheet]:
    """The file's tables. Its hash is noted in `origin`."""
    try:
        with path.open("rb") as file:
            is_parquet = file.read(len(PARQUET_MARK)) == PARQUET_MARK
            file.seek(0)
            if is_parquet:
                origin.sha256 = hashlib.file_digest(file, "sha256").hexdigest()
                yield from read_parquet(file, origin.name, path.name)
                return
            limits.check_size(os.fstat(file.fileno()).st_size, origin.name)
            raw = file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    yield from read_content(raw, origin)


def read_content(raw: bytes, origin: Input) -> Iterator[Sheet]:
    origin.sha256 = hashlib.sha256(raw).hexdigest()
    return read_bytes(raw, origin.name, Path(origin.name).name, origin.source)
