"""Any source into native data that replays the same with no keys."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from backtester.dates import Calendars
from backtester.errors import InputError
from backtester.feeds.fields import BAR_FIELDS
from backtester.feeds.files import find_files
from backtester.feeds.reading import Reader
from backtester.feeds.records import Labels, Records, Times
from backtester.feeds.source import Source
from backtester.feeds.tables.sheet import Column
from backtester.feeds.tables.times import ABSENT
from backtester.files import replacing
from backtester.market.catalog import Catalog

_CONTRACT = ("symbol", "root", "expiry", "contract_month", "strike", "right")
_ORDER = (
    *("time", *_CONTRACT, *BAR_FIELDS, "underlying_price", "first_notice"),
    *("dividend", "split", "pay_date", "announced", "known", "unit", "adjusted"),
)


def check_destination(source: Source, out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{out} must end in .csv or .parquet")
    out = out.expanduser()
    if out.exists() and any(out.samefile(path) for path in find_files(source.path)):
        raise InputError(f"{out} is one of the files being read: write to another")


def native_table(source: Source, catalog: Catalog) -> pa.Table:
    """The source's rows in order of time. Prices are as written: each run checks them afresh."""
    parts = [_with_keys_applied(each, catalog.calendars) for _, each in Reader(source, catalog)]
    columns = {name: _column(name, parts) for name in _ORDER}
    table = pa.table({name: cells for name, cells in columns.items() if cells is not None})
    keys = [name for name in ("time", *_CONTRACT) if name in table.column_names]
    return table.sort_by([(name, "ascending") for name in keys])


def write_native(table: pa.Table, out: Path) -> None:
    """Write the whole file or none of it."""
    with replacing(out) as draft, draft.open("wb") as file:
        if out.suffix.lower() == ".csv":
            _write_csv(table, file)
        else:
            pyarrow.parquet.write_table(table, file, row_group_size=2**17)


def _with_keys_applied(records: Records, calendars: Calendars) -> Records:
    """Move into columns what the source's keys would otherwise add during a replay."""
    source, times = records.source, records.times
    if source.adjusted is not None:
        how = str(source.adjusted).lower() if source.adjusted else ""
        records.labels["adjusted"] = Labels.constant(how, len(records))
        covered = {"true": ("dividend", "split"), "splits": ("split",)}.get(how, ())
        if records.has_any(*BAR_FIELDS).any():
            records.numbers = {k: v for k, v in records.numbers.items() if k not in covered}
    known = times.get("known") or times["time"]
    if source.calendar and known.bare.any():
        closes = calendars[source.calendar].closes(known.days.astype("datetime64[D]"))
        times["known"] = Times.of_instants(np.where(known.bare, closes, known.values))
    if source.announced_days is not None:
        days = times["time"].days - source.announced_days
        announced = Times.of_days(np.where(records.has_any("dividend"), days, ABSENT))
        times["announced"] = times.get("announced", announced).otherwise(announced)
    if (signs := records.numbers.pop("sign", None)) is not None:
        records.labels["right"] = Labels(np.nan_to_num(signs).astype(int) + 1, ["put", "", "call"])
    return records[records.has_any(*records.numbers)]


def _column(name: str, parts: list[Records]) -> Column | None:
    """One field of all the parts, or None if no row has it."""
    if any(name in part.times for part in parts):
        times = [p.times.get(name) or Times.of_days(np.full(len(p), ABSENT)) for p in parts]
        values, bare = [each.values for each in times], [each.bare for each in times]
        cells = _time_cells(Times(np.concatenate(values), np.concatenate(bare)))
    elif any(name in part.labels for part in parts):
        labels = [part.labels.get(name) or Labels.constant("", len(part)) for part in parts]
        cells = pa.concat_arrays(
            [
                pa.array([n or None for n in each.names], pa.string()).take(each.codes)
                for each in labels
            ]
        )
    else:
        numbers = [part.numbers.get(name, np.full(len(part), np.nan)) for part in parts]
        cells = pa.array(np.concatenate(numbers), from_pandas=True)
    return cells if cells.null_count < len(cells) else None


def _time_cells(times: Times) -> Column:
    # A bare date stays bare, so that each run closes it on its instrument's calendar.
    gaps = ~times.present
    days = pa.array(np.where(gaps, 0, times.days).astype(np.int32), pa.date32(), mask=gaps)
    if (times.bare | gaps).all():
        return days
    instants = pa.array(times.values, pa.timestamp("us", "UTC"), mask=gaps)
    if not (times.bare & ~gaps).any():
        return instants
    return pc.if_else(times.bare, days.cast(pa.string()), _iso(instants))


def _iso(instants: Column) -> Column:
    text = pc.replace_substring(instants.cast(pa.timestamp("us")).cast(pa.string()), " ", "T")
    return pc.binary_join_element_wise(pc.replace_substring(text, ".000000", ""), "Z", "")


def _write_csv(table: pa.Table, file: Any) -> None:
    columns, needs_quotes = [], False
    for cells in table.columns:
        if pa.types.is_timestamp(cells.type):
            cells = _iso(cells)
        elif pa.types.is_string(cells.type):
            # An apostrophe stops a spreadsheet from running a symbol as a formula.
            cells = pc.replace_substring_regex(cells, r"^([-=+@'])", r"'\1")
            needs_quotes |= bool(pc.any(pc.match_substring_regex(cells, '[",;|\t\r\n]')).as_py())
        columns.append(cells)
    file.write(",".join(table.column_names).encode() + b"\n")
    quoting = "needed" if needs_quotes else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    pyarrow.csv.write_csv(pa.table(columns, table.column_names), file, options)
