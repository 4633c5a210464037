"""Delimited text into a sheet."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from backtester.errors import InputError, counted
from backtester.feeds.tables import limits
from backtester.feeds.tables.encoding import decode
from backtester.feeds.tables.framing import (
    ROWS_SEARCHED,
    Frame,
    count_notes,
    find_frame,
    is_data,
    remark_on_notes,
)
from backtester.feeds.tables.sheet import Column, Row, Sheet, shown

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SPACE = " "
_SAMPLE_BYTES = 2**21


def read_delimited(
    raw: bytes, name: str, file_name: str, encoding: str | None, headings: Collection[str]
) -> Sheet:
    text, encoding, guessed = decode(raw, name, encoding)
    limits.check_lines(text, name)
    head = _first_lines(text)
    _refuse_other_formats(head, name)
    delimiter = _find_delimiter(head)
    limits.check_columns(max(line.count(delimiter) for line in head) + 1, name)
    frame = find_frame((_split(line, delimiter) for line in head), headings)
    if (spaced := _spaced_frame(head, headings, delimiter, frame)) is not None:
        delimiter, frame = _SPACE, spaced
        limits.check_columns(len(frame.header), name)
    start = sum(len(line.encode()) + 1 for line in head[: frame.start])
    end = len(text)
    notes: list[Row] = []
    while end > start and len(notes) < ROWS_SEARCHED:
        line_start = max(start, text.rfind(b"\n", start, end) + 1)
        row = _split(text[line_start:end].decode(), delimiter)
        if not count_notes([row], frame):
            break
        end = line_start - 1
        notes.append(row)
    sheet = Sheet(
        name,
        file_name,
        frame.header,
        [],
        range(0),
        f"{encoding} text, split by {_DELIMITERS.get(delimiter, 'spaces')}",
        frame.titles,
        delimiter,
        remarks=remark_on_notes(notes[::-1]),
    )
    if guessed:
        sheet.remarks.append(("assumption", f"read as {encoding}: set `encoding` if it is not"))
    if end > start:
        _fill(sheet, memoryview(text)[start:end], frame.start + 1, is_cut=end == len(text))
    return sheet


def _first_lines(text: bytes) -> list[str]:
    lines, size = [], 0
    for line in islice(io.BytesIO(text), ROWS_SEARCHED):
        lines.append(line.removesuffix(b"\n").decode())
        if (size := size + len(line)) > _SAMPLE_BYTES:
            break
    return lines or [""]


def _refuse_other_formats(head: list[str], name: str) -> None:
    first = next((line.strip() for line in head if line.strip()), "")
    if re.match(r"(?i)<(!doctype|html|\?xml|head|table)", first):
        raise InputError(f"{name} is a web page or XML, not a table: did the download fail?")
    if re.match(r'\{\s*("|$)|\[\s*([\[{]|$)', first):
        raise InputError(f"{name} is JSON, which is not read: save it as CSV or Parquet")
    if first.startswith("version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data: run `git lfs pull`")


def _split(line: str, delimiter: str) -> Row:
    line = line.strip() if delimiter == _SPACE else line
    if '"' not in line:
        return line.split(None if delimiter == _SPACE else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return line.split(delimiter)


def _find_delimiter(head: list[str]) -> str:
    """The mark that splits the most lines.

    Commas come last in a tie, because they also stand inside numbers and dates.
    """
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', head[0].strip(" ")):
        return declared[1]
    lines = [line for line in head if line.strip()]
    lines = [line for line in lines[-40:] if re.search(r"\d", line)] or lines
    agreeing = {}
    for mark in _DELIMITERS:
        agreeing[mark] = sum(
            '"' not in line or len(_split(line, mark)) > 1 for line in lines if mark in line
        )
    most = max(agreeing.values())
    return next((mark for mark, count in agreeing.items() if count > most * 0.6), ",")


def _spaced_frame(
    head: list[str], headings: Collection[str], delimiter: str, frame: Frame
) -> Frame | None:
    """The table as spaces split it, where that gives data and the delimiter gave no header."""
    if len(frame.header) > 1 and any(frame.header):
        return None
    spaced = find_frame((_split(line, _SPACE) for line in head), headings)
    body = head[spaced.start :]
    is_better = any(spaced.header) or not any(delimiter in line for line in body)
    return spaced if is_better and any(is_data(_split(line, _SPACE)) for line in body) else None


def _fill(sheet: Sheet, body: memoryview, first_line: int, is_cut: bool) -> None:
    try:
        columns = _read_regular(body, len(sheet.header), sheet.delimiter)
        lines = np.arange(len(columns[0])) + first_line
    except pa.ArrowInvalid:
        columns = []
    # Fewer rows than lines means that a quote spans lines, and may have swallowed some.
    if not columns or len(lines) != np.count_nonzero(np.frombuffer(body, np.uint8) == 10) + 1:
        rows, numbers = _read_ragged(sheet, str(body, "utf-8"), first_line, is_cut)
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        lines = np.array(numbers, dtype=np.int64)
    sheet.columns, sheet.lines = columns, lines
    if columns:
        drop_filler(sheet)


def _read_regular(body: memoryview, width: int, delimiter: str | None) -> list[Column]:
    names = [str(index) for index in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        pyarrow.csv.ReadOptions(
            column_names=names, use_threads=False, block_size=min(len(body) + 1, 2**26)
        ),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )
    return [
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        for column in table.columns
    ]


def _read_ragged(
    sheet: Sheet, body: str, first_line: int, is_cut: bool
) -> tuple[list[Row], list[int]]:
    width, rows, lines, short = len(sheet.header), [], [], []
    delimiter = sheet.delimiter or ","
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for row in reader:
            # Between spaces a gap leaves no trace, so a row of another length fits no headings.
            if delimiter == _SPACE and (cells := sum(map(bool, row))) not in (0, width):
                raise InputError(
                    f"{sheet.name}, line {line}: split by spaces, it has {cells} cells where the "
                    f"table has {width}. Put quotes round headings and cells that hold a space, "
                    "and write gaps as NA; or save the file with commas."
                )
            if "".join(row[width:]).strip() or _swallows_rows(row, delimiter, width):
                raise InputError(
                    f"{sheet.name}, line {line}: {len(row)} cells where the table has {width}, or "
                    f"a quote is left open: {shown(delimiter.join(row))}. A cell that holds "
                    f"{delimiter!r} must be in quotes."
                )
            if "".join(row).strip():
                if any(sheet.header[len(row) :]):
                    short.append(line)
                rows.append(row[:width] + [""] * (width - len(row)))
                lines.append(line)
                if len(rows) * width > 10 * len(body) + 10**6:
                    raise InputError(f"{sheet.name}: the rows are far shorter than the header")
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{sheet.name}, line {line}: a quote is out of place ({error})") from None
    if is_cut and short and short == lines[-1:]:
        raise InputError(f"{sheet.name}, line {short[0]}: the file stops in the middle of a row")
    if short:
        message = f"{counted(len(short), 'short row')}, from line {short[0]}, filled out with gaps"
        sheet.remarks.append(("assumption", message))
    return rows, lines


def _swallows_rows(row: Row, delimiter: str, width: int) -> bool:
    return any(
        "\n" in cell and re.search(r"\n\W?\d", cell) and cell.count(delimiter) >= width - 1
        for cell in row
    )


def drop_filler(sheet: Sheet) -> None:
    """Take out blank rows, and the header where joined files repeat it."""
    filler = np.ones(len(sheet), dtype=bool)
    for column, heading in zip(sheet.columns, sheet.header, strict=True):
        if pa.types.is_string(column.type):
            cells = pc.ascii_trim_whitespace(column)
            blank = pc.or_(pc.equal(cells, ""), pc.equal(cells, heading))
        else:
            blank = column.is_null()
        filler &= blank.to_numpy(zero_copy_only=False)
        if not filler.any():
            return
    sheet.columns = [column.filter(~filler) for column in sheet.columns]
    sheet.lines = np.asarray(sheet.lines)[~filler]
