"""What a source was understood to hold."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from backtester.errors import counted
from backtester.events import Notice
from backtester.feeds.reading import Reader
from backtester.feeds.records import Input, Records
from backtester.feeds.replay import Replay
from backtester.feeds.source import Source
from backtester.market.catalog import Catalog

_EXAMPLES = 3


@dataclass
class Series:
    """One symbol. `days` count from 1970, and `unit` is the one that the file is written in."""

    rows: int = 0
    days: set[int] = field(default_factory=set)
    fields: dict[str, None] = field(default_factory=dict)
    unit: str = ""

    @property
    def longest_gap_days(self) -> int:
        return int(np.diff(sorted(self.days)).max(initial=0))


@dataclass
class Inspection:
    """`timing` says, in words, when rows count as known."""

    inputs: list[Input] = field(default_factory=list)
    series: dict[str, Series] = field(default_factory=dict)
    timing: dict[str, None] = field(default_factory=dict)
    notice_counts: Counter[str] = field(default_factory=Counter)
    notice_examples: dict[str, list[Notice]] = field(default_factory=dict)


def inspect(source: Source, catalog: Catalog) -> Inspection:
    """Read the source and replay it, as a run with no instruments would."""
    found, reader = Inspection(), Reader(source, catalog)
    for _, records in reader:
        found.timing[_timing(records)] = None
        for symbol, rows in records.labels["symbol"].groups():
            _add(found.series.setdefault(symbol, Series()), records[rows])
    found.inputs = reader.inputs
    for _, _, others in Replay([source], catalog):
        for notice in others:
            if isinstance(notice, Notice):
                found.notice_counts[notice.kind] += 1
                examples = found.notice_examples.setdefault(notice.kind, [])
                if len(examples) < _EXAMPLES:
                    examples.append(notice)
    return found


def _add(series: Series, records: Records) -> None:
    series.rows += len(records)
    series.days.update(np.unique(records.times["time"].days).tolist())
    names = [name for name, times in records.times.items() if times.present.any()]
    names += [name for name in records.numbers if records.has_any(name).any()]
    names += ["contract_month"] * ("contract_month" in records.labels)
    shown = ("right" if name == "sign" else name for name in names if name not in ("time", "known"))
    series.fields.update(dict.fromkeys(shown))
    unit, adjusted = records.source.unit, records.source.adjusted
    if records.labels["unit"].at(0):
        series.unit = f"{unit}, read as a decimal" if unit not in (None, "decimal") else "decimal"
    else:
        series.unit = f"{unit}, divided by 100" if unit else "as written"
    if adjusted:
        series.unit += f"; adjusted for splits{' and dividends' * (adjusted is True)}"


def _timing(records: Records) -> str:
    source, zone = records.source, records.source.time_zone or "UTC"
    if not records.times["time"].bare.all():
        words = f"at its time (one with no zone is {zone})"
        if source.stamped_at == "open":
            words += ", moved to the end of its bar"
    elif source.publication_time:
        words = f"at {source.publication_time:%H:%M} {zone}"
    else:
        fallback = source.calendar or "the UTC day"
        words = f"at that day's close, on its instrument's calendar or else {fallback}"
    if lag := source.publication_lag_days:
        return f"{words}, {counted(lag, 'working day')} after its date"
    is_stated = "known" in records.times and not source.publication_time and not source.stamped_at
    return "at its `known` time" if is_stated else words
