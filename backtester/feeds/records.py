"""Rows in native fields, whatever layout they came in, before any calendar is applied."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY
from backtester.errors import InputError, counted
from backtester.feeds.source import Source, is_fatal
from backtester.feeds.tables.times import ABSENT


@dataclass(frozen=True)
class Times:
    """Instants, or where `bare`, dates held as their midnight. What is missing is ABSENT."""

    values: NDArray[np.int64]
    bare: NDArray[np.bool_]

    @classmethod
    def of_days(cls, days: NDArray[np.int64]) -> "Times":
        values = np.where(days == ABSENT, ABSENT, days * MICROSECONDS_PER_DAY)
        return cls(values, np.ones(len(days), dtype=bool))

    @classmethod
    def of_instants(cls, instants: NDArray[np.int64]) -> "Times":
        return cls(instants, np.zeros(len(instants), dtype=bool))

    def __getitem__(self, rows: Any) -> "Times":
        return Times(self.values[rows], self.bare[rows])

    @property
    def present(self) -> NDArray[np.bool_]:
        return np.asarray(self.values != ABSENT)

    @property
    def days(self) -> NDArray[np.int64]:
        return self.values // MICROSECONDS_PER_DAY

    def otherwise(self, other: "Times") -> "Times":
        here = self.present
        return Times(
            np.where(here, self.values, other.values), np.where(here, self.bare, other.bare)
        )


@dataclass(frozen=True)
class Labels:
    """Text with few distinct values: each row's code is a place in `names`. A gap is ""."""

    codes: NDArray[np.integer[Any]]
    names: list[str]

    @classmethod
    def constant(cls, name: str, rows: int) -> "Labels":
        return cls(np.zeros(rows, dtype=np.int32), [name])

    def __getitem__(self, rows: Any) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def at(self, row: int) -> str:
        return self.names[int(self.codes[row])]

    def used(self) -> list[str]:
        """The names that some row has."""
        if len(self.names) == 1:
            return self.names[: len(self.codes)]
        return sorted({self.names[code] for code in np.flatnonzero(np.bincount(self.codes))})

    def lookup(self, value_of: Callable[[str], Any], dtype: Any) -> NDArray[Any]:
        """A value for each row, worked out once for each name."""
        values = np.array([value_of(name) for name in self.names], dtype=dtype)
        return np.full(len(self.codes), values[0]) if len(values) == 1 else values[self.codes]

    def renamed(self, rename: Callable[[str], str]) -> "Labels":
        return Labels(self.codes, [rename(name) for name in self.names])

    def otherwise(self, other: "Labels") -> "Labels":
        codes = np.where(self.lookup(bool, bool), self.codes, other.codes + len(self.names))
        return Labels(codes, self.names + other.names)

    def groups(self) -> Iterator[tuple[str, NDArray[np.intp]]]:
        """Each name with its rows."""
        names = sorted(set(self.names))
        ranks = self.lookup({name: rank for rank, name in enumerate(names)}.get, np.int32)
        order = np.argsort(ranks, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(ranks[order])) + 1):
            if len(rows):
                yield names[ranks[rows[0]]], rows


@dataclass
class Records:
    """Columns by field. `source` has the layout's defaults filled in."""

    source: Source
    times: dict[str, Times] = field(default_factory=dict)
    labels: dict[str, Labels] = field(default_factory=dict)
    numbers: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times["time"].values)

    def __getitem__(self, rows: NDArray[Any]) -> "Records":
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            times={name: column[rows] for name, column in self.times.items()},
            labels={name: column[rows] for name, column in self.labels.items()},
            numbers={name: column[rows] for name, column in self.numbers.items()},
        )

    def has_any(self, *names: str) -> NDArray[np.bool_]:
        """The rows that have a number in any of these fields."""
        found = np.zeros(len(self), dtype=bool)
        for name in names:
            if name in self.numbers and not found.all():
                found |= ~np.isnan(self.numbers[name])
        return found


@dataclass
class Input:
    """One file or table: what it turned out to be, and what was noticed about the whole of it."""

    name: str
    source: Source
    sha256: str = ""
    layout: str = ""
    form: str = ""
    date_order: str | None = None
    rows: int = 0
    remarks: list[tuple[str, str]] = field(default_factory=list)
    tallies: dict[tuple[str, str], int] = field(default_factory=dict)

    def remark(self, kind: str, message: str) -> None:
        self.refuse_if_fatal(kind, message)
        if (kind, message) not in self.remarks:
            self.remarks.append((kind, message))

    def tally(self, kind: str, rows: int, reason: str) -> None:
        """Count rows that are left out. The counts of a file's parts add up to one notice."""
        if rows:
            self.refuse_if_fatal(kind, f"rows {reason}")
            self.tallies[kind, reason] = self.tallies.get((kind, reason), 0) + int(rows)

    def findings(self) -> list[tuple[str, str]]:
        return self.remarks + [
            (kind, f"left out {counted(count, 'row')} {reason}")
            for (kind, reason), count in self.tallies.items()
        ]

    def refuse_if_fatal(self, kind: str, message: str) -> None:
        if is_fatal(self.source, kind):
            raise InputError(f"{self.name}: {message} ({kind}, which `strict` makes an error)")
