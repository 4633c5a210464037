"""One table as it was found: headings, cells, and what stood around them."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backtester.feeds.fields import heading_key

Column: TypeAlias = Any
"""A pyarrow array: text, unless the file's format has types."""

Row: TypeAlias = list[str]

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".prn", ".parquet", ".pq", ".xls", ".xlsx", ".xlsm"}
DATA_SUFFIXES = frozenset({*_SUFFIXES, ".xlsb", ".ods", ".gz", ".bz2", ".xz", ".zip"})


@dataclass
class Sheet:
    """`name` is for messages, and `file_name` may hold a symbol or a date.

    `header` is blank where the file has none. `titles` are the other rows above the data. `lines`
    numbers the rows as the user sees them. A long file comes as several sheets: `timed` then holds
    the columns that have a time of day somewhere in the file. `remarks` become notices.
    """

    name: str
    file_name: str
    header: Row
    columns: list[Column]
    lines: NDArray[np.int64] | range
    form: str
    titles: list[Row] = field(default_factory=list)
    delimiter: str | None = None
    timed: frozenset[int] = frozenset()
    remarks: list[tuple[str, str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        return [heading_key(heading) for heading in self.header]

    @property
    def stem(self) -> str:
        path = PurePosixPath(self.file_name)
        while path.suffix.lower() in DATA_SUFFIXES:
            path = path.with_suffix("")
        return path.name

    def has(self, *keys: str) -> bool:
        return all(key in self.keys for key in keys)

    def title(self, key: str) -> Row | None:
        """The row above the data that has this word, as wide as the header."""
        for row in self.titles:
            if key in map(heading_key, row):
                return (row + [""] * len(self.header))[: len(self.header)]
        return None

    def first_cell(self, column: int) -> str:
        return str(self.columns[column][0].as_py() or "").strip() if len(self) else ""

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.name}, {'line' if self.delimiter else 'row'} {self.lines[row]}"
        return where if column is None else f"{where}, {self.column_name(column)}"

    def column_name(self, column: int) -> str:
        return f"column {self.header[column]!r}" if self.header[column] else f"column {column + 1}"


def distinct_cells(text: Column) -> tuple[Column, NDArray[np.intp]]:
    """The distinct cells, and each row's place among them."""
    # One day's file repeats its date and symbol throughout, and comparing is quicker than hashing.
    if len(text) > 1 and text[1:].equals(text[:-1]):
        return text[:1], np.zeros(len(text), dtype=np.intp)
    encoded = text.dictionary_encode(null_encoding="encode")
    return encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)


def shown(text: object) -> str:
    """A cell as a message quotes it: short, and with control characters spelt out."""
    text = str(text)
    return repr(text if len(text) <= 80 else text[:77] + "...")
