"""Gathers rows and blocks of columns, and hands them on as Arrow tables of bounded size."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

Write = Callable[[pa.Table], None]

_TEXT = pa.string()
_ROWS_PER_TABLE = 16_384
_SMALLEST_BLOCK = 16
# Blocks this long on average share their text, where joining would copy it again and again.
_LONG_BLOCK = 256


class Buffer:
    """A table takes either rows or blocks, and keeps the order in which they came."""

    def __init__(self, schema: pa.Schema, write: Write) -> None:
        self._schema = schema
        self._write = write
        self._rows: list[Sequence[Any]] = []
        self._blocks: list[Sequence[Any]] = []
        self._block_lengths: list[int] = []
        self._block_rows = 0
        self._text_columns: dict[object, pa.Array] = {}

    def add(self, row: Sequence[Any]) -> None:
        self._rows.append(row)
        if len(self._rows) >= _ROWS_PER_TABLE:
            self.flush()

    def add_block(self, length: int, columns: Sequence[Any]) -> None:
        """Each column is a numpy array, a list of text, or one value for all the block's rows."""
        self._blocks.append(columns)
        self._block_lengths.append(length)
        self._block_rows += max(length, _SMALLEST_BLOCK)
        if self._block_rows >= 8 * _ROWS_PER_TABLE:
            self.flush()

    def flush(self) -> None:
        if self._rows:
            columns = zip(zip(*self._rows, strict=True), self._schema.types, strict=True)
            arrays = [pa.array(values, kind) for values, kind in columns]
        elif self._blocks:
            columns = zip(zip(*self._blocks, strict=True), self._schema.types, strict=True)
            arrays = [self._joined(pieces, kind) for pieces, kind in columns]
        else:
            return
        self._rows, self._blocks, self._block_lengths, self._block_rows = [], [], [], 0
        self._text_columns = {}
        self._write(pa.table(arrays, schema=self._schema))

    def _joined(self, pieces: Sequence[Any], kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
        if kind != _TEXT:
            if isinstance(pieces[0], np.ndarray):
                return pa.array(np.concatenate(pieces), kind)
            return pa.array(np.repeat(pieces, self._block_lengths), kind)
        lengths = zip(pieces, self._block_lengths, strict=True)
        arrays = [self._text(piece, length) for piece, length in lengths]
        are_long = self._block_rows >= _LONG_BLOCK * len(pieces)
        return pa.chunked_array(arrays, kind) if are_long else pa.concat_arrays(arrays)

    def _text(self, piece: Any, length: int) -> pa.Array:
        # The same symbols and labels come mark after mark, so each is converted once.
        key = id(piece) if isinstance(piece, list) else (piece, length)
        if key not in self._text_columns:
            self._text_columns[key] = (
                pa.array(piece, _TEXT)
                if isinstance(piece, list)
                else pa.repeat(pa.scalar(piece, _TEXT), length)
            )
        return self._text_columns[key]
