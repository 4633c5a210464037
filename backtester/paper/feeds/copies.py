"""Steady copies of files that another program is appending to."""

import dataclasses
import re
import zlib
from pathlib import Path
from typing import Any

from backtester.dates import MICROSECONDS_PER_DAY, Instant, to_datetime
from backtester.feeds import Source
from backtester.feeds.fields import BAR_FIELDS
from backtester.feeds.files import find_files
from backtester.feeds.source import FileContents
from backtester.feeds.tables.containers import BINARY_MARKS
from backtester.feeds.tables.encoding import unicode_form

# Rows with only these columns are read alike with or without the rows before them.
_PLAIN_COLUMNS = {
    *("time", "symbol", "root", "expiry", "strike", "right", "underlying_price"),
    *("rate", "dividend", "split", *BAR_FIELDS),
}
_DATED_LINE = re.compile(rb"^((\d{4}-\d\d-\d\d)[^,\n]*),", re.MULTILINE)
_KEPT_BYTES = 2**16
_KEPT_TIME = 2 * MICROSECONDS_PER_DAY


class Copies:
    """Copies whole lines into memory, leaving out the part of a long file that is done with.

    A bookmark is an offset and the checksum of all before it. If that changes, the whole file is
    read again.
    """

    def __init__(self, bookmarks: dict[str, Any], passed: Instant | None) -> None:
        self._earlier, self._passed = bookmarks, passed
        self.bookmarks: dict[str, Any] = {}
        self.unfinished: list[Path] = []

    def of(self, source: Source) -> Source | None:
        """None while its files have no rows."""
        table = source.expiries.resolve() if isinstance(source.expiries, Path) else None
        paths = [path for path in find_files(source.path) if path.resolve() != table]
        lines = {str(path): self._whole_lines(path, source) for path in paths}
        contents = FileContents({name: content for name, content in lines.items() if content})
        return dataclasses.replace(source, path=contents) if contents else None

    def _whole_lines(self, path: Path, source: Source) -> bytes:
        content = path.read_bytes()
        if content.startswith(BINARY_MARKS):
            return content
        form = unicode_form(content, None) or "ascii"
        newline = "\n".encode(form)
        if newline not in content:
            newline = "\r".encode(form)
        if (last := content.rfind(newline)) < 0:
            return b""
        end = last + len(newline)
        if content[end:].strip():
            self.unfinished.append(path)
        if content.find(newline) == last and not re.search(rb"\d{4}", content[:last]):
            return b""  # Only the header so far.
        if newline != b"\n" or not _is_plain(content, source):
            return content[:end]
        header = content[: content.index(b"\n") + 1]
        return header + content[self._start(str(path), content, len(header), end) : end]

    def _start(self, name: str, content: bytes, first_row: int, end: int) -> int:
        view = memoryview(content)
        start, checksum = self._earlier.get(name, (0, 0))
        if start < first_row or zlib.crc32(view[:start]) != checksum:
            start, checksum = first_row, zlib.crc32(view[:first_row])
        if self._passed is None:
            return int(start)
        # The next cycle starts at the first row of a time, so that no chain is cut in two.
        done_before = to_datetime(self._passed - _KEPT_TIME).date().isoformat().encode()
        following, stamp = start, b""
        for line in _DATED_LINE.finditer(content, start, max(end - _KEPT_BYTES, start)):
            if line[1] != stamp:
                following, stamp = line.start(), line[1]
            if line[2] >= done_before:
                break
        self.bookmarks[name] = following, zlib.crc32(view[start:following], checksum)
        return int(start)


def _is_plain(content: bytes, source: Source) -> bool:
    header = content[: content.index(b"\n")].decode("utf-8-sig", "replace").strip().split(",")
    shifts = source.publication_lag_days or source.announced_days or source.stamped_at == "open"
    return (
        header[0] == "time"
        and _PLAIN_COLUMNS.issuperset(header)
        and not (shifts or source.columns or source.symbols)
    )
