"""What a section of the report is made of."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from importlib import import_module
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import pandas as pd

from backtester.results import wording
from backtester.results.analysis import Analysis
from backtester.results.report import sections
from backtester.results.report.charts import Chart

_LONGEST_CELL = 500


@dataclass
class Table:
    """Cells are shown as text. Numbers are money, unless `formats` has another way for the column.

    Of a long table, only the first `most_rows` are shown, and the page says so. A `shaded` table
    tints each number by its sign and size.
    """

    block: ClassVar[str] = "table"
    title: str
    frame: pd.DataFrame
    _: KW_ONLY
    formats: Mapping[str, Callable[[float], str]] | None = None
    right: Sequence[str] = ()
    note: str = ""
    wide: bool = False
    shaded: Sequence[str] = ()
    most_rows: int = 15

    def __post_init__(self) -> None:
        if len(self.frame) > self.most_rows:
            self.note = f"{self.most_rows:,} of {len(self.frame):,} rows. {self.note}".strip()
            self.frame = self.frame.head(self.most_rows)

    def is_figure(self, column: str) -> bool:
        return column in self.right or pd.api.types.is_numeric_dtype(self.frame[column])

    def text(self, column: str, value: Any) -> str:
        if pd.isna(value) is True:
            return ""
        if isinstance(value, datetime):
            return wording.moment(value)
        if isinstance(value, Real) and not isinstance(value, bool):
            usual = wording.number if isinstance(value, int) else wording.money
            return (self.formats or {}).get(column, usual)(float(value))
        text = wording.setting(value)
        return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"

    def shade(self, column: str, value: Any) -> str:
        """A CSS colour, or nothing."""
        if column not in self.shaded or pd.isna(value) or not value:
            return ""
        strength = 0.06 + 0.4 * abs(value) / self.frame[list(self.shaded)].abs().max().max()
        return f"rgba({'194, 59, 50' if value < 0 else '26, 127, 100'}, {strength:.2f})"


Block: TypeAlias = Chart | Table
Build: TypeAlias = Callable[[Analysis], Iterable[Block]]


@dataclass(frozen=True)
class Section:
    title: str
    order: int
    needs: Mapping[str, Sequence[str]]
    build: Build


def section(
    title: str, order: int, needs: Mapping[str, Sequence[str]]
) -> Callable[[Build], Section]:
    """Makes a section of a function, in any module of `sections`, that yields charts and tables.

    It is shown, by rising `order`, when each table in `needs` has rows and the columns listed.
    """
    return lambda build: Section(title, order, needs, build)


def sections_for(analysis: Analysis) -> list[Section]:
    found = [
        each
        for module in pkgutil.iter_modules(sections.__path__, f"{sections.__name__}.")
        for each in vars(import_module(module.name)).values()
        if isinstance(each, Section)
        and all(analysis.has(table, *columns) for table, columns in each.needs.items())
    ]
    return sorted(found, key=lambda each: each.order)
