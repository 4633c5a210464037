"""Where a table starts and ends among titles and notes."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from backtester.errors import counted
from backtester.feeds.fields import HEADINGS, heading_key
from backtester.feeds.tables.days import looks_like_date
from backtester.feeds.tables.sheet import Row, shown

ROWS_SEARCHED = 200
_MAX_DATED_TITLES = 2
_KNOWN_HEADINGS = frozenset(
    {key for keys in HEADINGS.values() for key in keys} | {"calls", "puts", "lasttrade"}
)
_NUMBER = re.compile(r"[-+(\u2212]?[$€£¥]?\s?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?[%)KMB€]?")


class Frame(NamedTuple):
    """`start` is the first row of data, and `date_column` the first that holds dates, if any."""

    header: Row
    titles: list[Row]
    start: int
    date_column: int | None


def find_frame(first_rows: Iterable[Row], headings: Collection[str] = ()) -> Frame:
    """Find the header among the first rows. `headings` are those that the user has named."""
    rows, data_rows = [], 0
    for row in islice(first_rows, ROWS_SEARCHED):
        rows.append(list(map(str.strip, row)))
        data_rows += is_data(rows[-1])
        if data_rows > _MAX_DATED_TITLES:
            break
    at = _named_header(rows, _KNOWN_HEADINGS | {heading_key(each) for each in headings})
    if at is None:
        start = next((index for index, row in enumerate(rows) if is_data(row)), 0)
        while start and rows[start - 1] and looks_like_date(rows[start - 1][0]):
            start -= 1  # Dated rows that hold only gaps.
        above = next((index for index in reversed(range(start)) if any(rows[index])), None)
        if above is not None and _could_head(rows[above], rows[start]):
            at = above
        elif above is not None and any(map(_is_number, rows[above][1:])):
            start = above  # Data with a damaged date, to be refused rather than taken for a title.
    else:
        start = at + 1
        while start < len(rows) and _is_subheading(rows[start]):
            start += 1
    body = rows[start:]
    header = rows[at] if at is not None else [""] * max(map(len, body[:1]), default=0)
    titles = [row for index, row in enumerate(rows[:start]) if index != at and any(row)]
    dated = (index for row in body for index, cell in enumerate(row) if looks_like_date(cell))
    return Frame(header, titles, start, next(dated, None))


def count_notes(last_rows: Sequence[Row], frame: Frame) -> int:
    """How many of the last rows are notes or blank, rather than data."""
    count = 0
    for row in reversed(last_rows):
        if not _is_note([cell.strip() for cell in row], frame):
            break
        count += 1
    return count


def remark_on_notes(notes: Sequence[Row]) -> list[tuple[str, str]]:
    texts = [" ".join(row).strip() for row in notes if "".join(row).strip()]
    if not texts:
        return []
    message = f"{counted(len(texts), 'line')} below the table read as notes, from {shown(texts[0])}"
    return [("assumption", message)]


def _named_header(rows: Sequence[Row], known: Collection[str]) -> int | None:
    best, best_score, data_rows = None, (0, 0), 0
    for index, row in enumerate(rows):
        if is_data(row):
            data_rows += 1
        elif (filled := sum(map(bool, row))) > 1 and not any(map(looks_like_date, row)):
            score = (len({key for key in map(heading_key, row) if key in known}), filled)
            if score[0] and (score > best_score or (score == best_score and not data_rows)):
                best, best_score = index, score
    return best


def _is_number(cell: str) -> bool:
    return len(cell) < 40 and bool(_NUMBER.fullmatch(cell))


def is_data(row: Row) -> bool:
    """Whether the row has a date and at least one number."""
    at = next((index for index, cell in enumerate(row) if looks_like_date(cell)), None)
    return at is not None and any(
        _is_number(cell) or looks_like_date(cell) for cell in (*row[:at], *row[at + 1 :])
    )


def _could_head(row: Row, first: Row) -> bool:
    words = [cell for cell in row if cell and not _is_number(cell) and not looks_like_date(cell)]
    return (
        bool(words)
        and len(words) == sum(map(bool, row)) >= sum(map(bool, first)) - 1
        and (len(words) > 1 or not row[0])
    )


def _is_subheading(row: Row) -> bool:
    if "ticker" in map(heading_key, row):
        return True
    return not any(_is_number(cell) or looks_like_date(cell) for cell in row)


def _is_note(row: Row, frame: Frame) -> bool:
    has_number = any(map(_is_number, row))
    if frame.date_column is None:
        return not has_number
    date = row[frame.date_column] if frame.date_column < len(row) else None
    if date is None:
        return not has_number or sum(map(bool, row)) <= 2 < len(frame.header)
    if looks_like_date(date):
        return False
    # A row of numbers whose date is damaged or blank is data, and is refused later.
    is_total = any(re.match(r"(?i)(grand |sub)?total|sum|average|mean|count", cell) for cell in row)
    return is_total or not has_number or (date[:1].isalpha() and date.endswith(":"))
