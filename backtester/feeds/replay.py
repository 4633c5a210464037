"""All of a run's data, merged into one stream of instants."""

import copy
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backtester.dates import Instant, to_datetime, to_instant
from backtester.errors import InputError
from backtester.events import Bar, Chain, Dividend, Event, Notice, Split
from backtester.feeds.actions import Action, read_actions, remark_on_actions, settle_actions
from backtester.feeds.blocks import Block, Spool, rows_in, run_starts
from backtester.feeds.duplicates import in_order
from backtester.feeds.fields import BAR_FIELDS, CHAIN_FIELDS
from backtester.feeds.quality import Checks
from backtester.feeds.reading import Reader
from backtester.feeds.records import Input
from backtester.feeds.roster import Roster
from backtester.feeds.source import Source
from backtester.feeds.stamping import Stamper
from backtester.market.catalog import Catalog

Step: TypeAlias = tuple[Instant, Sequence[Bar], Sequence[Chain | Event]]


class Replay:
    """Iterating gives `(instant, bars, others)` once for each instant, in ascending order.

    Each item of `data` is a `Source`, a path, a DataFrame, an Arrow table or a list of events.
    Bars are in order of symbol. The others are splits, dividends, users' events, chains and
    notices, in that order. Every file is read, and every futures contract listed in the catalog,
    before the first instant.

    `decimal_symbols` are the series that the feed has already made into decimals. `inputs`
    describes each file or table.
    """

    def __init__(self, data: Sequence[Any], catalog: Catalog) -> None:
        self._catalog, self._roster, self._spool = catalog, Roster(), Spool()
        self._actions: list[Action] = []
        self._spans: dict[int, tuple[Instant, Instant]] = {}
        own_events: list[Event] = []
        for position, item in enumerate(data):
            if isinstance(item, list | tuple):
                own_events += self._take_events(item, f"data[{position}]")
            else:
                self._take_source(_as_source(item, position), f"data[{position}]")
        remark_on_actions(self._actions, self._roster, catalog)
        events = [*settle_actions(self._actions, self._roster), *own_events]
        instants = [*chain(*self._spans.values()), *(to_instant(each.time) for each in events)]
        if not instants:
            names = ", ".join(each.name for each in self._roster.inputs[:5])
            reasons = [message for each in self._roster.inputs for _, message in each.findings()]
            raise InputError(
                f"there is no data to replay in {names or 'data'}. {'; '.join(reasons[:3])}".strip()
            )
        self.first, self.last = min(instants), max(instants)
        self._events = sorted(
            ((to_instant(each.time), each) for each in (*events, *self._file_notices())),
            key=lambda pair: pair[0],
        )
        self.has_actions = any(isinstance(each, Dividend | Split) for each in events)
        self.symbols = frozenset(self._roster.names)
        self.decimal_symbols = frozenset(
            name for name, is_so in self._roster.decimal.items() if is_so
        )
        self.inputs = [
            {"name": each.name, "sha256": each.sha256, "layout": each.layout, "rows": each.rows}
            for each in self._roster.inputs
        ]
        self._listed = [
            each for symbol, each in catalog.contracts.items() if symbol not in catalog.declared
        ]
        self._listed_expiries = dict(catalog.listed_expiries)

    def again(self, catalog: Catalog) -> Self:
        """The same data for another run, whose catalog has the same closures and reading terms."""
        for contract in self._listed:
            catalog.add(contract)
        catalog.listed_expiries.update(self._listed_expiries)
        replay = copy.copy(self)
        replay._catalog = catalog
        return replay

    def __iter__(self) -> Iterator[Step]:
        return chain.from_iterable(self._windows())

    def _take_source(self, source: Source, label: str) -> None:
        roster, reader = self._roster, Reader(source, self._catalog, label)
        numbers: dict[int, int] = {}

        def number(each: Input) -> int:
            if id(each) not in numbers:
                numbers[id(each)] = len(roster.inputs)
                roster.inputs.append(each)
            return numbers[id(each)]

        for each, records in reader:
            origin = number(each)
            stamper = Stamper(self._catalog, roster, origin)
            self._actions += read_actions(records, stamper, origin, each.name)
            for block in filter(rows_in, stamper.blocks(records)):
                self._spool.add(block, is_in_memory=not isinstance(source.path, Path))
                span = (
                    int(block["instant"].min()),
                    int(block["instant"].max()),
                    *self._spans.get(origin, ()),
                )
                self._spans[origin] = (min(span), max(span))
        for each in reader.inputs:
            number(each)

    def _take_events(self, events: Sequence[Any], label: str) -> list[Event]:
        for event in events:
            if (
                not isinstance(event, Event)
                or not isinstance(event.time, date)
                or event.time != event.time
            ):
                raise InputError(f"{label}: expected an Event with a time, not {event!r}")
        origin = len(self._roster.inputs)
        self._roster.inputs.append(Input(label, Source(label), layout="events", rows=len(events)))
        self._actions += [
            Action(each, origin) for each in events if isinstance(each, Dividend | Split)
        ]
        return [each for each in events if not isinstance(each, Dividend | Split)]

    def _file_notices(self) -> Iterator[Notice]:
        for origin, each in enumerate(self._roster.inputs):
            time = to_datetime(self._spans[origin][0] if origin in self._spans else self.first)
            for kind, message in each.findings():
                yield Notice(time, kind, "", f"{message} ({each.name})")

    def _windows(self) -> Iterator[Iterable[Step]]:
        roster = self._roster
        names = np.array(roster.names, dtype=object)
        # Small integers sort in linear time.
        ranks = np.argsort(np.argsort(names)).astype(np.min_scalar_type(len(names)))
        splits = [event for _, event in self._events if isinstance(event, Split)]
        checks, delivered = Checks(roster, self._catalog, splits), 0
        for bars, options, horizon in self._spool.windows():
            notices: list[Notice] = []
            others: defaultdict[Instant, list[Chain | Event]] = defaultdict(list)
            due = bisect_left(self._events, horizon, lo=delivered, key=lambda pair: pair[0])
            for instant, event in self._events[delivered:due]:
                if isinstance(event, Notice):
                    notices.append(event)
                else:
                    others[instant].append(event)
            delivered = due
            if bars:
                bars = checks.bars(in_order(bars, ranks, roster, notices), notices)
            if options:
                options = in_order(options, ranks, roster, notices)
                starts = np.flatnonzero(run_starts(options["instant"], options["symbol"]))
                checks.chains(options, starts, notices)
                for each in _chains(options, starts, roster):
                    others[each.instant].append(each)
            for notice in notices:
                others[to_instant(notice.time)].append(notice)
            yield _steps(bars, names, others)


OpenData: TypeAlias = Callable[[Sequence[Any], Catalog], Replay]
"""`Replay` itself, or something that remembers what it has read."""


def _as_source(item: Any, position: int) -> Source:
    try:
        return item if isinstance(item, Source) else Source(item)
    except InputError:
        raise InputError(
            f"data[{position}]: expected a path, a Source, a DataFrame or a list of events, "
            f"not {type(item).__name__}"
        ) from None


def _chains(block: Block, starts: NDArray[np.intp], roster: Roster) -> Iterator[Chain]:
    unknown = np.full(rows_in(block), np.nan)
    for start, end in zip(starts, [*starts[1:], rows_in(block)], strict=True):
        # Copies, so that a chain that is kept does not keep its whole window.
        columns = {
            name: block.get(name, unknown)[start:end].copy()
            for name in ("expiry", "sign", "strike", *CHAIN_FIELDS)
        }
        for column in columns.values():
            column.flags.writeable = False
        root = roster.names[block["symbol"][start]]
        yield Chain(int(block["instant"][start]), root, roster.underlyings[root], **columns)


def _steps(
    block: Block, names: NDArray[np.object_], others: dict[Instant, list[Chain | Event]]
) -> Iterable[Step]:
    """A window's steps. Every loop over rows or instants runs inside the interpreter's C code."""
    if not rows_in(block):
        return [(instant, (), others[instant]) for instant in sorted(others)]
    instants = block["instant"]
    times = instants.tolist()
    symbols = repeat(names[0]) if len(names) == 1 else names[block["symbol"]].tolist()
    columns = (_values(block.get(name)) for name in (*BAR_FIELDS, "dated_day"))
    fields = zip(times, symbols, *columns, strict=False)
    bars: Iterator[Any] = map(tuple.__new__, repeat(Bar), fields)
    starts = np.flatnonzero(run_starts(instants))
    extra = np.setdiff1d(np.fromiter(others, np.int64), instants[starts]) if others else ()
    groups: Iterator[Sequence[Bar]]
    if len(starts) == len(times) and not len(extra):
        groups = zip(bars, strict=False)
    else:
        distinct = np.sort(np.concatenate([instants[starts], np.array(extra, dtype=np.int64)]))
        counts = np.diff(np.searchsorted(instants, distinct), append=len(times))
        groups = map(tuple, map(islice, repeat(bars), counts.tolist()))
        times = distinct.tolist()
    rest: Iterator[Sequence[Chain | Event]] = (
        map(others.get, times, repeat(())) if others else repeat(())
    )
    return zip(times, groups, rest, strict=False)


def _values(column: NDArray[np.float64] | None) -> Iterable[Any]:
    if column is None:
        return repeat(None)
    if not (is_gap := np.isnan(column)).any():
        return column.data
    values = column.astype(object)
    values[is_gap] = None
    return list(values.tolist())
