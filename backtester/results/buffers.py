"""Gathers rows and blocks of columns, and hands them on as Arrow tables of bounded size."""

from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa

Write = Callable[[pa.Table], None]

_MAX_ROWS, _MAX_BLOCK_ROWS = 16_384, 131_072
# Under this length, Arrow's cost for each array outweighs Python's for each value.
_MIN_BLOCK = 32
# Blocks this long on average stay where they are. Shorter ones are copied into one array.
_LONG_BLOCK = 256


class Buffer:
    """Rows and blocks keep the order in which they came."""

    def __init__(self, schema: pa.Schema, write: Write) -> None:
        self._schema, self._types = schema, schema.types
        self._write = write
        self._rows: list[Sequence[Any]] = []
        self._blocks: list[tuple[int, int, Sequence[Any]]] = []
        """The count of single rows that came before each, its length and its columns."""
        self._block_rows = 0

    def add(self, row: Sequence[Any]) -> None:
        self._rows.append(row)
        if len(self._rows) >= _MAX_ROWS:
            self.flush()

    def add_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        self._rows += rows
        if len(self._rows) >= _MAX_ROWS:
            self.flush()

    def add_block(self, length: int, columns: Sequence[Any]) -> None:
        """Each column is a numpy array, a list of text, or one value for all the block's rows.

        Arrays and lists are kept as they are, so they must not change afterwards.
        """
        if length < _MIN_BLOCK:
            self.add_rows(zip(*[_values(each, length) for each in columns], strict=True))
            return
        self._blocks.append((len(self._rows), length, columns))
        self._block_rows += length
        if self._block_rows >= _MAX_BLOCK_ROWS:
            self.flush()

    def flush(self) -> None:
        rows, blocks = self._rows, self._blocks
        if not (rows or blocks):
            return
        are_long = self._block_rows >= _LONG_BLOCK * len(blocks)
        self._rows, self._blocks, self._block_rows = [], [], 0
        singles = list(zip(*rows, strict=True)) or [()] * len(self._types)
        columns = [
            _merged(pa.array(singles[index], kind), blocks, index)
            for index, kind in enumerate(self._types)
        ]
        table = pa.Table.from_arrays(columns, schema=self._schema)
        self._write(table if are_long else table.combine_chunks())


def _values(column: Any, length: int) -> Iterable[Any]:
    if isinstance(column, np.ndarray):
        return column.tolist()  # type: ignore[no-any-return]
    return column if isinstance(column, list) else repeat(column, length)


def _merged(
    singles: pa.Array, blocks: Sequence[tuple[int, int, Sequence[Any]]], index: int
) -> pa.ChunkedArray:
    """One column of the single rows, with that of each block in its place among them."""
    kind, chunks, taken = singles.type, [], 0
    # The same symbols, labels and quantities come mark after mark, so each is converted once.
    converted: dict[object, pa.Array] = {}
    for rows_before, length, columns in blocks:
        if rows_before > taken:
            chunks.append(singles.slice(taken, rows_before - taken))
            taken = rows_before
        column = columns[index]
        is_whole = isinstance(column, (np.ndarray, list))
        key = id(column) if is_whole else (column, length)
        if key not in converted:
            converted[key] = pa.array(column, kind) if is_whole else _repeated(column, length, kind)
        chunks.append(converted[key])
    return pa.chunked_array([*chunks, singles.slice(taken)], kind)


def _repeated(value: Any, length: int, kind: pa.DataType) -> pa.Array:
    if isinstance(value, float | int):
        return pa.array(np.full(length, value), kind)
    return pa.repeat(pa.scalar(value, kind), length)
