"""A result as CSV files or as a workbook, in which users' text never becomes a formula."""

import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from backtester.errors import InputError
from backtester.files import replacing
from backtester.results import guide, wording
from backtester.results.summary import MEASURES

if TYPE_CHECKING:
    from backtester.results.result import Result

ROWS_PER_SHEET = 1_048_575
_LONGEST_SHEET_NAME = 31
_AUTHOR = "hedge-backtester"
# A spreadsheet takes a CSV cell that starts so for a formula, even in quotes.
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r'])"

Tables = dict[str, Iterable[pa.Table]]


def export(result: "Result", path: Path, names: Sequence[str] | None) -> None:
    chosen: Tables = {name: result.batches(name) for name in names or result.manifest["tables"]}
    tables: Tables = {"summary": [_summary(result)], "settings": [_settings(result)]}
    tables |= {"columns": [_columns(chosen)], **chosen}
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        _write_workbook(tables, path)
    elif suffix == ".csv" and names and len(names) == 1:
        _write_csv(tables[names[0]], path)
    elif suffix == ".csv":
        raise InputError(f"{path} can hold one table: name that table, or give a folder for all")
    elif suffix in (".xls", ".xlsm", ".ods", ".parquet", ".json", ".html") or path.is_file():
        raise InputError(f"{path}: export writes an .xlsx file, a .csv file or a folder of them")
    else:
        for name, batches in tables.items():
            _write_csv(batches, path / f"{name}.csv")


def _summary(result: "Result") -> pa.Table:
    summary, currency = result.summary().dropna(), result.manifest.get("currency", "")
    measures = [MEASURES[name] for name in summary.index]
    units = [
        f"fraction {each.unit}".strip() if each.show is wording.percent else each.unit
        for each in measures
    ]
    return pa.table(
        {
            "measure": pa.array(list(summary.index), pa.string()),
            "label": pa.array([each.label for each in measures], pa.string()),
            "value": summary.to_numpy(),
            "unit": pa.array([each.format(currency=currency) for each in units], pa.string()),
        }
    )


def _settings(result: "Result") -> pa.Table:
    settings = {"finished": result.manifest["finished"], **wording.settings_of(result.manifest)}
    return pa.table(
        {"setting": list(settings), "value": list(map(wording.setting, settings.values()))}
    )


def _columns(tables: Tables) -> pa.Table:
    headings = ("table", "column", "unit", "meaning")
    rows = [dict(zip(headings, row, strict=True)) for row in guide.columns(tables)]
    return pa.Table.from_pylist(rows, pa.schema([(each, pa.string()) for each in headings]))


def _refuse_to_replace(path: Path) -> NoReturn:
    raise InputError(f"{path} is there already, and is not as an export left it: choose another")


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline()


def _is_own_workbook(path: Path) -> bool:
    """A spreadsheet that saves it puts its user's name in place of ours."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"lastModifiedBy>{_AUTHOR}<".encode() in archive.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _write_csv(batches: Iterable[pa.Table], path: Path) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        # Without this mark, Excel reads the file in the local code page.
        file.write("\N{BYTE ORDER MARK}".encode())
        for number, batch in enumerate(batches):
            names = _as_text(pa.array(batch.column_names)).to_pylist()
            safe = pa.table([_as_text(column) for column in batch.columns], names)
            pyarrow.csv.write_csv(safe, file, pyarrow.csv.WriteOptions(include_header=not number))
        file.flush()
        if path.is_file() and _first_line(path) not in (b"", _first_line(draft)):
            _refuse_to_replace(path)


def _as_text(column: Any) -> Any:
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, _FORMULA_START, r"'\1")
    return column


def _write_workbook(tables: Tables, path: Path) -> None:
    from xlsxwriter import Workbook

    if path.is_file() and path.stat().st_size and not _is_own_workbook(path):
        _refuse_to_replace(path)
    options = {
        "constant_memory": True,
        "use_zip64": True,
        "default_date_format": "yyyy-mm-dd hh:mm:ss",
    }
    with replacing(path) as draft, draft.open("wb") as file, Workbook(file, options) as book:
        book.set_properties({"author": _AUTHOR})
        for name, batches in tables.items():
            for sheet, row_number, row in _placed_rows(book, name, batches):
                for column_number, value in enumerate(row):
                    _write_cell(sheet, row_number, column_number, value)


def _placed_rows(
    book: Any, name: str, batches: Iterable[pa.Table]
) -> Iterator[tuple[Any, int, tuple[Any, ...]]]:
    """A table that is too long for one sheet goes on in another."""
    sheet, written = None, 0
    for batch in batches:
        sheet = sheet or _new_sheet(book, name, batch.schema)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            if written == ROWS_PER_SHEET:
                sheet, written = _new_sheet(book, name, batch.schema), 0
            written += 1
            yield sheet, written, row


def _new_sheet(book: Any, name: str, schema: pa.Schema) -> Any:
    stem = re.sub(r"\W", " ", name)
    title, copy = stem[:_LONGEST_SHEET_NAME], 1
    while book.get_worksheet_by_name(title):
        copy += 1
        title = f"{stem[: _LONGEST_SHEET_NAME - 5]} {copy}"
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(schema) - 1, 20)
    for number, field in enumerate(schema):
        heading = f"{field.name} (UTC)" if pa.types.is_timestamp(field.type) else field.name
        sheet.write_string(0, number, heading, bold)
    return sheet


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """By type, because the library's own `write` guesses at formulas and links."""
    if value is None or value != value:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, datetime) and value.year >= 1900:
        # Excel rounds to the second, which would show the last instant of a day as the next day.
        is_day_end = value.microsecond and (value + timedelta(seconds=1)).day != value.day
        time = value.replace(microsecond=0) if is_day_end else value
        sheet.write_datetime(row, column, time.replace(tzinfo=None))
    else:
        text = str(value)
        if text.startswith("<r>") and text.endswith("</r>"):
            # The library would take this for its own rich-text XML, and write it unescaped.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        else:
            sheet.write_string(row, column, text)
