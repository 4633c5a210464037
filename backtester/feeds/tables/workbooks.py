"""Excel and OpenDocument workbooks into sheets."""

import io
import re
import zipfile
from collections.abc import Collection, Sequence
from datetime import date, datetime, time
from typing import Any

import numpy as np
import pyarrow as pa

from backtester.errors import InputError, suggestion
from backtester.feeds.tables import limits
from backtester.feeds.tables.delimited import drop_filler
from backtester.feeds.tables.framing import ROWS_SEARCHED, count_notes, find_frame, remark_on_notes
from backtester.feeds.tables.numbers import GAPS
from backtester.feeds.tables.sheet import Column, Sheet


def read_workbook(
    raw: bytes, name: str, file_name: str, chosen: str | None, headings: Collection[str]
) -> list[Sheet]:
    """The chosen sheet, or else each one that holds a dated table."""
    grids = _grids(raw, name, chosen)
    sheets, passed = [], []
    for title, grid in grids.items():
        sheet, is_dated = _sheet(grid, f"{name}, sheet {title!r}", file_name, headings)
        if is_dated or len(grids) == 1:
            sheets.append(sheet)
        elif grid and title != "Contents":
            passed.append(title)
    if not sheets:
        raise InputError(f"{name} has no data: no sheet holds a table with dates")
    if len(sheets) > 1 and len({tuple(sheet.keys) for sheet in sheets}) < len(sheets):
        # Sheets of one shape are told apart only by their names.
        for sheet in sheets:
            sheet.file_name = sheet.name.removeprefix(f"{name}, sheet ")[1:-1]
    if passed:
        message = f"no table with dates in the sheets {', '.join(map(repr, passed))}"
        sheets[0].remarks.append(("assumption", message))
    return sheets


def check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a sheet whose far corner would make the reader fill memory with blanks."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            cells = set(re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)', xml := archive.read(member)))
            rows = re.findall(rb' r="[A-Z]*(\d{1,12})"', xml)
            width = max((_column_number(letters) for letters in cells), default=0)
            if width * max(map(int, rows), default=0) > limits.MAX_WORKBOOK_CELLS:
                raise InputError(
                    f"{name} spans more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[:8][::-1]))


def _grids(raw: bytes, name: str, chosen: str | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = book.sheet_names
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles
            if chosen in (None, title)
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A Rust panic on a damaged file is not an Exception.
        raise InputError(f"{name} is a damaged or protected workbook: {error}") from None
    if chosen and not grids:
        raise InputError(f"{name} has no sheet {chosen!r}. {suggestion(chosen, titles)}")
    return grids


def _sheet(
    grid: list[list[Any]], name: str, file_name: str, headings: Collection[str]
) -> tuple[Sheet, bool]:
    limits.check_columns(max(map(len, grid), default=0), name)
    head = [[_text(cell) for cell in row] for row in grid[:ROWS_SEARCHED]]
    margin = min(
        (next(i for i, cell in enumerate(row) if cell) for row in head if any(row)), default=0
    )
    frame = find_frame([row[margin:] for row in head], headings)
    body = [row[margin:] for row in grid[frame.start :]]
    while body and not any(cell != "" for cell in body[-1]):
        body.pop()
    tail = [[_text(cell) for cell in row] for row in body[-ROWS_SEARCHED:]]
    notes = count_notes(tail, frame)
    body = body[: len(body) - notes]
    columns = [_column(cells, name) for cells in zip(*body, strict=True)]
    lines = np.arange(len(body)) + frame.start + 1
    sheet = Sheet(name, file_name, frame.header, columns, lines, "workbook", frame.titles)
    sheet.remarks = remark_on_notes(tail[len(tail) - notes :])
    if columns:
        drop_filler(sheet)
    is_dated = frame.date_column is not None and any(
        _holds_numbers(column) for index, column in enumerate(columns) if index != frame.date_column
    )
    return sheet, is_dated and not any(row[0] == "Workbook Contents" for row in frame.titles)


def _holds_numbers(column: Column) -> bool:
    cells = [str(cell) for cell in column[:ROWS_SEARCHED].to_pylist() if cell not in (None, "")]
    return sum(bool(re.match(r"\W*\d", cell)) for cell in cells) > len(cells) / 2


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def _column(cells: Sequence[Any], name: str) -> Column:
    words = [cell for cell in cells if isinstance(cell, str) and cell.strip().lower() not in GAPS]
    kinds = {type(cell) for cell in cells} - {str}
    if kinds and kinds <= {int, float} and not words:
        return pa.array([None if isinstance(cell, str) else float(cell) for cell in cells])
    if kinds & {date, datetime}:
        if typed := next((word for word in words if re.match(r"\d\d?[-/.]\d\d?[-/.]", word)), None):
            raise InputError(
                f"{name} mixes date cells with dates held as text, such as {typed!r}. A "
                "spreadsheet does this when it misreads day and month: use the original file."
            )
        if datetime in kinds:  # A cell at midnight comes back as a date.
            cells = [datetime.combine(c, time.min) if type(c) is date else c for c in cells]
    return pa.array([_text(cell) for cell in cells], pa.string())
