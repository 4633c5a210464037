"""Rows as columns of numbers, kept in time order without holding all of history in memory."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backtester.dates import NEVER, Instant

Block: TypeAlias = dict[str, NDArray[Any]]
"""Columns: `instant`, the codes `symbol` and `origin`, an option's terms, and any values."""

_MIN_PAGE_ROWS, _PAGE_ROWS = 256, 2048
_WINDOW_ROWS = 16_384
_MEMORY_BYTES = 2**22


def rows_in(block: Block) -> int:
    return len(block["instant"]) if block else 0


def take(block: Block, rows: Any) -> Block:
    return {name: column[rows] for name, column in block.items()}


def run_starts(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before it in any of the columns."""
    is_new = np.ones(len(columns[0]), dtype=bool)
    is_new[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return is_new


def joined(blocks: Sequence[Block]) -> Block:
    """One block of all the rows. A value that only some blocks have is NaN in the others."""
    blocks = [block for block in blocks if rows_in(block)]
    if len(blocks) == 1:
        return dict(blocks[0])
    return {
        name: np.concatenate(
            [block[name] if name in block else np.full(rows_in(block), np.nan) for block in blocks]
        )
        for name in dict.fromkeys(name for block in blocks for name in block)
    }


class _Page(NamedTuple):
    """A run of rows in time order: in memory, or at an offset of the temporary file."""

    first: Instant
    rows: int
    is_options: bool
    types: dict[str, np.dtype[Any]]
    place: Block | int


class Spool:
    """Takes blocks in any order, and gives back windows of time in order.

    A window costs time in proportion to its rows, however many sources overlap it.
    """

    def __init__(self) -> None:
        self._pages: list[_Page] = []
        self._held_bytes = 0
        self._file: IO[bytes] | None = None

    def add(self, block: Block, is_in_memory: bool) -> None:
        """A block that only views a caller's table costs nothing to hold, so it is not spilled."""
        instants = block["instant"]
        if (instants[1:] < instants[:-1]).any():
            block = take(block, np.argsort(instants, kind="stable"))
            instants = block["instant"]
        if not is_in_memory:
            self._held_bytes += sum(column.nbytes for column in block.values())
        types = {name: column.dtype for name, column in block.items()}
        # Short files get short pages, since a window holds a page of every file that it overlaps.
        step = min(_PAGE_ROWS, max(_MIN_PAGE_ROWS, len(instants) // 16))
        starts = dict.fromkeys(np.searchsorted(instants, instants[::step]).tolist())
        for start, end in pairwise([*starts, len(instants)]):
            page = take(block, slice(start, end))
            place = page if is_in_memory or self._held_bytes <= _MEMORY_BYTES else self._write(page)
            self._pages.append(
                _Page(int(page["instant"][0]), rows_in(page), "strike" in page, types, place)
            )

    def windows(self) -> Iterator[tuple[Block, Block, Instant]]:
        """Bars and option rows, and the instant that they are all before. The last is NEVER."""
        pages = sorted(self._pages, key=lambda page: page.first)
        carried: list[Block] = [{}, {}]
        position, horizon = 0, 0
        while horizon != NEVER:
            loaded = [[block] for block in carried]
            wanted = max(_WINDOW_ROWS, sum(map(rows_in, carried)))
            while wanted > 0 and position < len(pages):
                page = pages[position]
                loaded[page.is_options].append(self._read(page))
                wanted, position = wanted - page.rows, position + 1
            horizon = pages[position].first if position < len(pages) else NEVER
            (bars, later_bars), (options, later_options) = (
                _cut(joined(each), horizon) for each in loaded
            )
            carried = [later_bars, later_options]
            yield bars, options, horizon

    def _write(self, page: Block) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile(prefix="backtester-")  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        offset = self._file.seek(0, 2)
        self._file.write(b"".join(column.tobytes() for column in page.values()))
        return offset

    def _read(self, page: _Page) -> Block:
        if not isinstance(page.place, int):
            return page.place
        assert self._file is not None
        self._file.seek(page.place)
        return {
            name: np.frombuffer(self._file.read(page.rows * kind.itemsize), kind)
            for name, kind in page.types.items()
        }


def _cut(block: Block, horizon: Instant) -> tuple[Block, Block]:
    if not block or (before := block["instant"] < horizon).all():
        return block, {}
    return take(block, before) if before.any() else {}, take(block, ~before)
