"""Tables that the strategy recorded, where no other section draws them."""

from collections.abc import Iterator

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report.blocks import Block, Table, section, sections_for
from backtester.results.report.charts import Line, Lines
from backtester.results.schemas import RECORDS_FOLDER

_MOST_CHARTS = 8
_MOST_GROUPS = 6
_MOST_COLUMNS = 12
_MOST_ROWS = 8


@section("Records", order=90, needs={})
def records(analysis: Analysis) -> Iterator[Block]:
    drawn = {table for each in sections_for(analysis) for table in each.needs}
    for name in analysis.manifest["tables"]:
        if name.startswith(f"{RECORDS_FOLDER}/") and name not in drawn and analysis.has(name):
            title = wording.words(name.removeprefix(f"{RECORDS_FOLDER}/"))
            yield from _record(title, analysis.result.table(name))


def _record(title: str, table: pd.DataFrame) -> Iterator[Block]:
    numeric = [name for name in table.select_dtypes("number").columns if table[name].notna().any()]
    # A few rows, each about something else, are no series: the table says it all.
    is_list = len(table) <= _MOST_ROWS and any(
        table[name].dtype == "str" and table[name].is_unique for name in table.columns
    )
    for column in numeric[:_MOST_CHARTS] if table["time"].nunique() > 1 and not is_list else ():
        yield Lines(f"{title}: {column}", f"{column}, as recorded", _lines(table, column))
    hidden = len(table.columns) - _MOST_COLUMNS
    yield Table(
        f"{title}: latest rows",
        table.iloc[::-1, :_MOST_COLUMNS],
        formats=dict.fromkeys(numeric, wording.number),
        note=f"Without {wording.counted(hidden, 'more column')}." if hidden > 0 else "",
        wide=True,
        most_rows=_MOST_ROWS,
    )


def _lines(table: pd.DataFrame, column: str) -> list[Line]:
    """Rows that share a time are different series: a text column may tell them apart."""
    rows = table.set_index("time")
    if rows.index.is_unique:
        return [Line(column, rows[column])]
    for key in (name for name in rows.columns if rows[name].dtype == "str"):
        if rows[key].nunique() <= _MOST_GROUPS and not table.duplicated(["time", key]).any():
            groups = rows.groupby(key, dropna=False)[column]
            return [Line(str(name), values) for name, values in groups]
    return [Line(column, rows[column], "points")]
