"""A sheet's columns as numbers, times and labels, with errors that name the line and the fix."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtester.dates import Calendars
from backtester.errors import InputError
from backtester.feeds.records import Input, Labels, Times
from backtester.feeds.source import DateOrder, Source
from backtester.feeds.tables.days import needs_order, possible_orders, read_day
from backtester.feeds.tables.hints import refuse_named_zone, refuse_other_units
from backtester.feeds.tables.numbers import decimal_marks, read_numbers
from backtester.feeds.tables.sheet import Column, Sheet, distinct_cells, shown
from backtester.feeds.tables.times import ABSENT, Stamps, distinct_days, read_clocks, read_stamps


class OpenDateOrderError(InputError):
    """Nothing read so far says whether the day or the month comes first."""


@dataclass
class DateOrders:
    """The orders shown by a source's files of one shape, which settle those that show none."""

    shown: set[DateOrder] = field(default_factory=set)
    borrowed: bool = False


class Cells:
    """`usual_order` is the layout's own, for a file whose dates could be read either way."""

    def __init__(
        self,
        sheet: Sheet,
        source: Source,
        origin: Input,
        calendars: Calendars,
        orders: DateOrders | None = None,
        usual_order: DateOrder | None = None,
    ) -> None:
        self.sheet, self.source, self.origin, self.calendars = sheet, source, origin, calendars
        self.is_dated: Callable[[str], bool] = lambda product: False
        """Whether a product's contract months and ranks can be turned into expiries."""
        self.skipped = np.zeros(len(sheet), dtype=bool)
        self.percent_signs: dict[int, NDArray[np.bool_]] = {}
        self._orders, self._usual_order = orders or DateOrders(), usual_order

    def numbers(self, column: int) -> NDArray[np.float64]:
        read = read_numbers(
            self._column(column), self.source.decimal, lambda row: self._decimal_mark(row, column)
        )
        fix = "Correct it in the file or with `replace`, or if it is a gap, add it to `missing`."
        self.refuse(read.unreadable, column, "is not a number", fix)
        if read.percent is not None:  # Only cells with more than digits in them get this far.
            refuse_other_units(self.sheet, column, self._column(column), self.source)
        self.refuse(np.isinf(read.values), column, "is infinite")
        if read.percent is not None and read.percent.any():
            self.percent_signs[column] = read.percent
        gaps = [each for each in self.source.missing if not isinstance(each, str)]
        return np.where(np.isin(read.values, gaps), np.nan, read.values) if gaps else read.values

    def labels(self, column: int) -> Labels:
        cells, place = distinct_cells(self.text(column))
        return Labels(place, [_label(name or "") for name in cells.to_pylist()])

    def text(self, column: int) -> Column:
        try:
            return self._column(column).cast(pa.string())
        except pa.ArrowException:
            raise InputError(f"{self.sheet.place(0, column)}: expected text") from None

    def times(self, column: int, clock_column: int | None = None, daily: bool = False) -> Times:
        """With `daily`, midnights are bare dates even when they carry a zone."""
        cells = self._column(column)
        if pa.types.is_nested(cells.type) or pa.types.is_duration(cells.type):
            self.refuse(np.ones(len(cells), dtype=bool), column, "is not a date")
        if not pa.types.is_temporal(cells.type):
            cells = self.text(column)
        stamps = read_stamps(cells, lambda texts: self._noted(self._date_order(texts, column)))
        fix = "Correct it in the file or with `replace`, or set skip_bad_rows = true."
        self.refuse(stamps.unreadable, column, "is not a date that can be read", fix)
        self._check_century(stamps, cells, column)
        if clock_column is not None:
            stamps = self._with_clock(stamps, clock_column)
        elif column in self.sheet.timed:
            return self._in_utc(stamps, column)
        if (daily or stamps.offset is None) and stamps.all_midnight():
            return Times(stamps.wall, np.ones(len(cells), dtype=bool))
        if stamps.offset is not None and stamps.all_midnight() and stamps.offset.any():
            self.origin.remark(
                "assumption",
                f"{self.sheet.column_name(column)} is all local midnights, read as times. If the "
                "rows are whole days, head it Date, or each is seen before its day has begun",
            )
        return self._in_utc(stamps, column, clock_column)

    def learn_order(self, column: int, first_day: int) -> None:
        """Settle day and month order from the first cell, known to be within a day of this one."""
        if needs_order(text := self.sheet.first_cell(column)):
            days = {order: read_day(text, order) for order in get_args(DateOrder)}
            near = {order for order, day in days.items() if day and abs(day - first_day) <= 1}
            if len(near) == 1:
                self._usual_order = near.pop()

    def refuse(
        self, rows: NDArray[np.bool_] | None, column: int | None, cause: str, fix: str = ""
    ) -> None:
        """Stop at the first of these rows, or leave them all out if the source says to."""
        if rows is None or not rows.any() or not (rows := rows & ~self.skipped).any():
            return
        row = int(rows.argmax())
        cell = "the row" if column is None else shown(self._cell(row, column))
        message = f"{self.sheet.place(row, column)}: {cell} {cause}"
        if not self.source.skip_bad_rows:
            raise InputError(f"{message}. {fix}".strip())
        self.skipped |= rows
        example = message.removeprefix(f"{self.origin.name}, ")
        self.origin.tally("skipped_rows", int(rows.sum()), f"like {example}")

    def _cell(self, row: int, column: int) -> Any:
        cell = self.sheet.columns[column][row]
        try:
            return "" if cell.as_py() is None else cell.as_py()
        except (OverflowError, ValueError):
            return cell.value

    def _column(self, column: int) -> Column:
        cells = self.sheet.columns[column]
        gaps = {each: "" for each in self.source.missing if isinstance(each, str)}
        changes = gaps | (self.source.replace or {})
        if not changes or not pa.types.is_string(cells.type):
            return cells
        found = pc.index_in(pc.utf8_trim_whitespace(cells), pa.array(changes.keys()))
        return pc.coalesce(pa.array(changes.values()).take(found), cells)

    def _decimal_mark(self, row: int, column: int) -> str:
        for rows in (slice(500), slice(None)):
            marks = set().union(*(decimal_marks(each[rows]) for each in self.sheet.columns))
            if marks:
                break
        if len(marks) == 1:
            return marks.pop()
        cell = str(self._cell(row, column)).strip()
        if not marks and "," not in cell and self.sheet.delimiter in (",", None):
            return "."
        raise InputError(
            f"{self.sheet.place(row, column)}: {shown(cell)} could hold a decimal mark or a "
            'thousands separator, and nothing in the file settles it. Set decimal = "." or '
            'decimal = ",".'
        )

    def _date_order(self, texts: list[str], column: int) -> DateOrder | None:
        texts = [text for text in texts if needs_order(text)]
        if self.source.date_order or not texts:
            return self.source.date_order
        orders = possible_orders(texts)
        if len(orders) > 1:
            orders = possible_orders({*texts, *self._other_days(column)})
        shared = self._orders
        if len(orders) == 1:
            shared.shown |= orders
            if not (shared.borrowed and len(shared.shown) > 1):
                return orders.pop()
            raise InputError(
                f"{self.sheet.name} and other files of its source disagree on whether the day or "
                "the month comes first. Give each kind a [[data]] table with its `date_order`."
            )
        if self._usual_order in orders:
            return self._usual_order
        unsure = [text for text in texts if len({read_day(text, each) for each in orders}) > 1]
        if not unsure:
            return min(orders)
        if len(shared.shown) == 1 and shared.shown <= orders:
            shared.borrowed = True
            return min(shared.shown)
        choices = " or ".join(f'date_order = "{order}"' for order in sorted(orders))
        row = max(pc.index(pc.match_substring(self.text(column), unsure[0]), True).as_py(), 0)
        raise OpenDateOrderError(
            f"{self.sheet.place(row, column)}: {shown(unsure[0])} could have the day or the month "
            f"first, and no date in the file settles it. Set {choices}."
        )

    def _noted(self, order: DateOrder | None) -> DateOrder | None:
        self.origin.date_order = order or self.origin.date_order
        return order

    def _other_days(self, column: int) -> list[str]:
        return [
            day
            for index, cells in enumerate(self.sheet.columns)
            if index != column and pa.types.is_string(cells.type)
            if any(
                needs_order((cell or "").strip().split(" ")[0]) for cell in cells[:5].to_pylist()
            )
            for day in distinct_days(cells)
        ]

    def _check_century(self, stamps: Stamps, cells: Column, column: int) -> None:
        late = np.datetime64("2062", "us").astype(np.int64)
        if not pa.types.is_string(cells.type) or stamps.wall.max() < late:
            return
        row = int(stamps.wall.argmax())
        if not re.search(r"\d{4}", str(self._cell(row, column))):
            raise InputError(
                f"{self.sheet.place(row, column)}: the century of {shown(self._cell(row, column))} "
                "is in doubt. Save the file with four-digit years."
            )

    def _with_clock(self, stamps: Stamps, column: int) -> Stamps:
        clocks = read_clocks(self._column(column))
        dated = stamps.wall != ABSENT
        self.refuse(dated & (clocks == ABSENT), column, "is not a time of day")
        midnights = Times.of_days(Times(stamps.wall, dated).days).values
        wall = np.where(dated & (clocks != ABSENT), midnights + clocks, ABSENT)
        return Stamps(wall, stamps.offset, dated)

    def _in_utc(self, stamps: Stamps, column: int, clock_column: int | None = None) -> Times:
        values, zoneless = stamps.wall, stamps.timed & (stamps.wall != ABSENT)
        if stamps.offset is not None:
            zoned = zoneless & (stamps.offset != ABSENT)
            values, zoneless = np.where(zoned, values - stamps.offset, values), zoneless & ~zoned
        if self.source.time_zone is None and zoneless.any():
            refuse_named_zone(self.sheet, [at for at in (column, clock_column) if at is not None])
        if self.source.time_zone not in (None, "UTC") and zoneless.any():
            values = values.copy()
            values[zoneless] = to_utc(values[zoneless], str(self.source.time_zone))
            cause = f"is skipped or repeated when clocks change in {self.source.time_zone}"
            self.refuse(zoneless & (values == ABSENT), column, cause, "Is `time_zone` right?")
        return Times(values, ~stamps.timed)


def to_utc(wall: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """Local times as instants. One that is skipped, or repeated with no way to tell, is ABSENT."""
    import pandas as pd

    step = -1 if wall[0] > wall[-1] else 1
    local = pd.DatetimeIndex(wall[::step].view("datetime64[us]"))
    try:
        zoned = local.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except ValueError:
        zoned = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.asarray(zoned.tz_convert(None).to_numpy("datetime64[us]").view(np.int64)[::step])


def _label(cell: str) -> str:
    """Without stray quotes, or the apostrophe that tells a spreadsheet it is not a formula."""
    text = re.sub(r'^"(.*)"$', r"\1", unicodedata.normalize("NFC", cell).strip())
    return re.sub(r"^'(?=[-=+@'])", "", text)
