"""Where tables go as they are made: memory, or Parquet files."""

from pathlib import Path
from typing import Protocol

import pyarrow as pa
import pyarrow.parquet as pq


class Store(Protocol):
    def write(self, name: str, table: pa.Table) -> None:
        """Append rows. The first table of a name fixes its schema, and may be empty."""


class MemoryStore:
    def __init__(self) -> None:
        self._pieces: dict[str, list[pa.Table]] = {}

    def write(self, name: str, table: pa.Table) -> None:
        self._pieces.setdefault(name, []).append(table)

    def tables(self) -> dict[str, pa.Table]:
        """Hands them over: an engine lingers until collected, and must not keep them alive."""
        written, self._pieces = self._pieces, {}
        return {name: pa.concat_tables(pieces) for name, pieces in written.items()}


class ParquetStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writers: dict[str, pq.ParquetWriter] = {}
        self.rows: dict[str, int] = {}

    def write(self, name: str, table: pa.Table) -> None:
        if name not in self._writers:
            path = self._folder / f"{name}.parquet"
            path.parent.mkdir(exist_ok=True)
            self._writers[name] = pq.ParquetWriter(path, table.schema)
        if table.num_rows:
            self._writers[name].write_table(table)
        self.rows[name] = self.rows.get(name, 0) + table.num_rows

    def close(self) -> None:
        while self._writers:
            self._writers.popitem()[1].close()
