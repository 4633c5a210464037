"""Gathers rows and blocks of columns, and hands them on as Arrow tables of bounded size."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Write = Callable[[pa.Table], None]

_NUMBER = pa.float64()
_MAX_ROWS, _MAX_BLOCK_ROWS = 16_384, 131_072
# Under this length, Arrow's cost for each array outweighs Python's for each value.
_MIN_BLOCK = 32
# Blocks this long on average stay where they are. Shorter ones are copied into one array.
_LONG_BLOCK = 256


class _Block(NamedTuple):
    rows_before: int
    length: int
    layers: int
    columns: Sequence[Any]


class Buffer:
    """Single rows and blocks keep the order in which they came."""

    def __init__(self, schema: pa.Schema, write: Write) -> None:
        self._schema, self._types = schema, schema.types
        self._write = write
        self._rows: list[Sequence[Any]] = []
        self._blocks: list[_Block] = []
        self._block_rows = 0

    def add(self, row: Sequence[Any]) -> None:
        self._rows.append(row)
        if len(self._rows) >= _MAX_ROWS:
            self.flush()

    def add_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        self._rows += rows
        if len(self._rows) >= _MAX_ROWS:
            self.flush()

    def add_block(self, length: int, columns: Sequence[Any], layers: int = 1) -> None:
        """Each column is a numpy array, a list of text, or one value for all the block's rows.

        Several `layers` are that many blocks in turn: an array then has a row for each, and a
        tuple a value for each. Arrays and lists are not copied, so they must not change afterwards.
        """
        if length < _MIN_BLOCK:
            self.add_rows(zip(*[_values(each, length, layers) for each in columns], strict=True))
            return
        self._blocks.append(_Block(len(self._rows), length, layers, columns))
        self._block_rows += length * layers
        if self._block_rows >= _MAX_BLOCK_ROWS:
            self.flush()

    def flush(self) -> None:
        rows, blocks = self._rows, self._blocks
        if not (rows or blocks):
            return
        are_long = sum(each.length for each in blocks) >= _LONG_BLOCK * len(blocks)
        self._rows, self._blocks, self._block_rows = [], [], 0
        singles = transposed(rows, len(self._types))
        columns = [
            _merged(pa.array(singles[index], kind), blocks, index)
            for index, kind in enumerate(self._types)
        ]
        table = pa.Table.from_arrays(columns, schema=self._schema)
        self._write(table if are_long else table.combine_chunks())


def transposed(rows: Sequence[Sequence[Any]], width: int) -> list[list[Any]]:
    """As `zip(*rows)`, whose iterator for each row keeps the garbage collector busy."""
    return [list(map(itemgetter(index), rows)) for index in range(width)]


def _values(column: Any, length: int, layers: int) -> Iterable[Any]:
    if isinstance(column, np.ndarray):
        return column.ravel().tolist()
    if isinstance(column, tuple):
        return [value for value in column for _ in range(length)]
    return column * layers if isinstance(column, list) else repeat(column, length * layers)


def _merged(singles: pa.Array, blocks: Sequence[_Block], index: int) -> pa.ChunkedArray:
    """One column of the single rows, with that of each block in its place among them."""
    kind, chunks, taken = singles.type, [], 0
    # The same symbols, labels and quantities come mark after mark, so each is converted once.
    whole: dict[int, pa.Array] = {}

    @cache
    def repeated(value: Any, length: int) -> pa.Array:
        if isinstance(value, float | int):
            return _wrapped(np.full(length, value), kind)
        return pa.repeat(pa.scalar(value, kind), length)

    for rows_before, length, layers, columns in blocks:
        if rows_before > taken:
            chunks.append(singles.slice(taken, rows_before - taken))
            taken = rows_before
        column = columns[index]
        if isinstance(column, np.ndarray):
            if id(column) not in whole:
                whole[id(column)] = _wrapped(column, kind)
            chunks.append(whole[id(column)])
        elif isinstance(column, list):
            if id(column) not in whole:
                whole[id(column)] = pa.array(column, kind)
            chunks += [whole[id(column)]] * layers
        elif isinstance(column, tuple):
            chunks += [repeated(value, length) for value in column]
        else:
            chunks += [repeated(column, length)] * layers
    return pa.chunked_array([*chunks, singles.slice(taken)], kind)


def _wrapped(numbers: NDArray[Any], kind: pa.DataType) -> pa.Array:
    """An Arrow array on the same memory, made in half the time of `pa.array`."""
    packed = np.ascontiguousarray(numbers, np.float64 if kind == _NUMBER else np.int64)
    return pa.Array.from_buffers(kind, packed.size, [None, pa.py_buffer(packed)])
