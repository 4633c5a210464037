"""Parquet files, DataFrames and Arrow tables into sheets."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from backtester.errors import InputError
from backtester.feeds.fields import HEADINGS, heading_key
from backtester.feeds.tables import limits
from backtester.feeds.tables.sheet import Column, Row, Sheet

_BATCH_ROWS = 2**15
_YFINANCE_HEADER_ROWS = [
    [row, time] for row in ("Ticker", "Price") for time in ("Date", "Datetime")
]


def read_parquet(file: Any, name: str, file_name: str) -> Iterator[Sheet]:
    """Sheets of a bounded size, so that a file of any length streams."""
    try:
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
        schema = parquet.schema_arrow
        limits.check_columns(len(schema), name)
        timed = frozenset(index for index in range(len(schema)) if _is_timed(parquet, index))
        header = ["" if each.startswith("__index_level") else each for each in schema.names]
        done = 0
        for batch in parquet.iter_batches(_BATCH_ROWS, use_threads=False):
            batch.validate(full=True)
            lines = range(done + 1, done + 1 + len(batch))
            columns = [_plain(column) for column in batch.columns]
            yield Sheet(name, file_name, header, columns, lines, "Parquet", timed=timed)
            done += len(batch)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name} is a damaged or unfinished Parquet file: {error}") from None


def _is_timed(parquet: Any, index: int) -> bool:
    field = parquet.schema_arrow.field(index)
    is_text = field.type in (pa.string(), pa.large_string())
    if not pa.types.is_timestamp(field.type) and not (
        is_text and heading_key(field.name) in HEADINGS["time"]
    ):
        return False
    for batch in parquet.iter_batches(_BATCH_ROWS, columns=[field.name], use_threads=False):
        column = batch.column(0)
        if is_text:
            timed = pc.match_substring_regex(
                column, r"[ T](0?[1-9]|[12]\d|0?0:(0?[1-9]|[1-5]\d))\b"
            )
        else:
            column = pc.local_timestamp(column)
            timed = pc.not_equal(column, pc.floor_temporal(column, unit="day"))
        if pc.any(timed).as_py():
            return True
    return False


def read_frame(table: Any, name: str) -> Sheet:
    """A pandas DataFrame or Series, whose index may hold the time, or an Arrow table."""
    titles: list[Row] = []
    if not hasattr(table, "iloc"):
        try:
            table = pa.table(table)
        except (pa.ArrowException, TypeError, ValueError):
            raise InputError(f"{name} is not a DataFrame or an Arrow table") from None
        header, columns = table.column_names, table.columns
    else:
        frame = table.to_frame(table.name or "close") if table.ndim == 1 else table
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        levels = [
            level
            for level in levels
            if (level.name is not None or level.dtype.kind not in "iu")
            and level.name not in list(frame.columns)
        ]
        labels = list(frame.columns)
        if frame.columns.nlevels == 2:  # As yfinance gives: a field and a ticker for each column.
            field = 0 if any(heading_key(str(pair[0])) == "close" for pair in labels) else 1
            titles = [["Ticker"] * len(levels) + [str(pair[1 - field]) for pair in labels]]
            labels = [pair[field] for pair in labels]
        header = [str(level.name or "") for level in levels] + [str(label) for label in labels]
        columns = [_from_pandas(each) for each in (*levels, *(each for _, each in frame.items()))]
    limits.check_columns(len(header), name)
    columns = [_plain(column) for column in columns]
    if columns and columns[0][:2].to_pylist() in _YFINANCE_HEADER_ROWS:
        raise InputError(
            f"{name} has yfinance's other two header rows among its data. Pass the file's path, or "
            "read it with pandas.read_csv(path, header=[0, 1], index_col=0)."
        )
    return Sheet(name, "", header, columns, range(len(table)), "table in memory", titles)


def digest(sheet: Sheet) -> str:
    """A SHA-256 of the headings and values, whatever their arrangement in memory."""
    hashed = hashlib.sha256(repr((sheet.header, sheet.titles)).encode())
    for column in sheet.columns:
        hashed.update(str(column.type).encode())
        if pa.types.is_string(column.type):
            encoded = column.dictionary_encode(null_encoding="encode")
            hashed.update(repr(encoded.dictionary.to_pylist()).encode())
            column = encoded.indices
        values = column.to_numpy(zero_copy_only=False)
        is_object = values.dtype.hasobject
        hashed.update(
            repr(column.to_pylist()).encode() if is_object else values.view(np.uint8).data
        )
    return hashed.hexdigest()


def _from_pandas(values: Any) -> Column:
    if str(values.dtype).startswith("period"):  # A period's value is known when it ends.
        return pa.array(values.array.end_time.normalize())
    try:
        column = pa.array(values, from_pandas=True)
        # Arrow would cut times to dates, or move them all to the first one's zone.
        if values.dtype != object or not pa.types.is_temporal(column.type):
            return column
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass
    gaps = np.asarray(values.isna())
    return pa.array([None if gap else str(each) for each, gap in zip(values, gaps, strict=True)])


def _plain(column: Column) -> Column:
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type in (pa.large_string(), pa.string_view(), pa.null()):
        return column.cast(pa.string())
    return column
