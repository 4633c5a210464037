"""Bytes into sheets. The format is told from the content, never from the name."""

import bz2
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from backtester.errors import InputError
from backtester.feeds.source import Source
from backtester.feeds.tables import limits
from backtester.feeds.tables.delimited import read_delimited
from backtester.feeds.tables.sheet import DATA_SUFFIXES, Sheet
from backtester.feeds.tables.typed import read_parquet
from backtester.feeds.tables.workbooks import check_extent, read_workbook

PARQUET_MARK = b"PAR1"
_XLS_MARK = b"\xd0\xcf\x11\xe0"
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": lambda file: pa.CompressedInputStream(file, "gzip"),
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
BINARY_MARKS = (PARQUET_MARK, _XLS_MARK, *_ZIP_MARKS, *_COMPRESSIONS)
_UNPACKING_ERRORS = (
    OSError,
    pa.ArrowException,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    ValueError,
)


def read_bytes(
    raw: bytes, name: str, file_name: str, source: Source, depth: int = 0
) -> Iterator[Sheet]:
    """Each table in the bytes of a file or a reply. Only `source`'s keys are used, not its path."""
    limits.check_size(len(raw), name)
    if depth > limits.MAX_NESTED_ARCHIVES:
        raise InputError(f"{name} is packed more than {limits.MAX_NESTED_ARCHIVES} times over")
    headings = [each for each in (source.columns or {}).values() if isinstance(each, str) and each]
    opener = next((each for mark, each in _COMPRESSIONS.items() if raw.startswith(mark)), None)
    if opener:
        yield from read_bytes(_inflate(opener, raw, name), name, file_name, source, depth + 1)
    elif raw.startswith(PARQUET_MARK):
        yield from read_parquet(pa.BufferReader(raw), name, file_name)
    elif raw.startswith(_XLS_MARK):
        yield from read_workbook(raw, name, file_name, source.sheet, headings)
    elif not raw.startswith(_ZIP_MARKS):
        yield read_delimited(raw, name, file_name, source.encoding, headings)
    elif (members := _unzip(raw, name)) is None:
        yield from read_workbook(raw, name, file_name, source.sheet, headings)
    else:
        for member, content in members:
            yield from read_bytes(content, f"{name}, {member}", member, source, depth + 1)


def is_data_file(file_name: str) -> bool:
    """Whether a file in a folder or an archive should be read."""
    path = PurePosixPath(file_name.lower())
    is_aside = path.name.startswith((".", "~$", "readme", "license", "licence"))
    return path.suffix in DATA_SUFFIXES and not is_aside


def _inflate(opener: Callable[[io.BytesIO], Any], raw: bytes, name: str) -> bytes:
    parts, size = [], 0
    try:
        with opener(io.BytesIO(raw)) as file:
            while part := file.read(2**22):
                size += len(part)
                limits.check_size(size, name, len(raw))
                parts.append(part)
    except InputError:
        raise
    except _UNPACKING_ERRORS as error:
        raise InputError(f"{name} is damaged or cut short: {error}") from None
    return b"".join(parts)


def _unzip(raw: bytes, name: str) -> list[tuple[str, bytes]] | None:
    """The data files of an archive, or None when it is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.infolist()
            if len(members) > limits.MAX_ARCHIVE_MEMBERS:
                raise InputError(f"{name} holds more than {limits.MAX_ARCHIVE_MEMBERS:,} files")
            limits.check_size(sum(member.file_size for member in members), name, len(raw))
            names = sorted(member.filename for member in members if not member.is_dir())
            if {"[Content_Types].xml", "mimetype"} & set(names):
                check_extent(archive, name)
                return None
            wanted = names if len(names) == 1 else [each for each in names if is_data_file(each)]
            if not wanted:
                raise InputError(f"{name} has no data: it holds no CSV, Parquet or Excel file")
            return [(each, archive.read(each)) for each in wanted]
    except InputError:
        raise
    except _UNPACKING_ERRORS as error:
        raise InputError(f"{name} is a damaged or protected archive: {error}") from None
