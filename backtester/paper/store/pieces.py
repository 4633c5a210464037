"""The rows that one cycle adds to a result table, as JSON."""

import json

import pyarrow as pa

from backtester.engine.encoding import decode, encode
from backtester.paper.json_values import to_text
from backtester.results.schemas import OPTIONAL_SCHEMAS, SCHEMAS, TIME

_TYPES = {
    "time": TIME,
    "text": pa.string(),
    "number": pa.float64(),
    "count": pa.int64(),
    "flag": pa.bool_(),
}
_KINDS = {kind: name for name, kind in _TYPES.items()}


def piece_of(table: pa.Table) -> str:
    columns = [
        (column.cast(pa.int64()) if column.type == TIME else column).to_pylist()
        for column in table.columns
    ]
    kinds = {field.name: _KINDS[field.type] for field in table.schema}
    return to_text({"columns": kinds, "rows": encode([*map(list, zip(*columns, strict=True))])})


def table_of(name: str, pieces: list[str]) -> pa.Table:
    """A column that a later version added is empty in the rows from before it."""
    loaded = [json.loads(piece) for piece in pieces]
    schema = SCHEMAS.get(name) or OPTIONAL_SCHEMAS.get(name)
    if schema is None:
        schema = pa.schema([(key, _TYPES[kind]) for key, kind in loaded[0]["columns"].items()])
    rows = [
        dict(zip(piece["columns"], row, strict=True))
        for piece in loaded
        for row in decode(piece["rows"])
    ]
    return pa.Table.from_pylist(rows, schema)
