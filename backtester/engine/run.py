"""Running a backtest from Python."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from backtester.dates import Calendars
from backtester.engine.ending import until_last_price
from backtester.engine.engine import Engine, Observations
from backtester.engine.settings import Settings, describe, describe_strategy
from backtester.engine.strategy import Strategy
from backtester.errors import InputError
from backtester.feeds.replay import OpenData, Replay
from backtester.market.catalog import Catalog
from backtester.results.folder import FolderWriter, new_manifest
from backtester.results.result import Result, load, render_folder
from backtester.results.stores import MemoryStore, Store

Progress = Callable[[float], object]
Subscribers = Mapping[type, Callable[[Any], object]]


def run(
    strategy: Strategy,
    *,
    out: str | os.PathLike[str] | None = None,
    subscribers: Subscribers | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Replay `data` through a strategy.

    The settings are those of a run file: `data`, `instruments`, `currency`, `cash`, `positions`,
    `start`, `end`, `market`, `execution` and the rest in docs/run-files.md. Tables may be dicts.

    With `out`, results stream into that folder and memory stays flat; without, they are kept in
    memory. `subscribers` maps event types to functions that hear of them, and `progress` is called
    with the share of the data replayed.
    """
    return run_settings(strategy, Settings(**settings), out, subscribers, progress)


def run_settings(
    strategy: Strategy,
    settings: Settings,
    out: str | os.PathLike[str] | None = None,
    subscribers: Subscribers | None = None,
    progress: Progress | None = None,
    open_data: OpenData = Replay,
) -> Result:
    if not isinstance(strategy, Strategy):
        raise InputError(f"run takes an instance of a Strategy subclass, not {strategy!r}")
    manifest = run_manifest(strategy, settings)
    if out is None:
        store = MemoryStore()
        _run_into(store, manifest, strategy, settings, subscribers or {}, progress, open_data)
        tables = store.tables()
        manifest.update(
            finished=True, tables={name: tables[name].num_rows for name in sorted(tables)}
        )
        return Result(manifest, tables.__getitem__)
    with FolderWriter(out, manifest) as writer:
        _run_into(
            writer.store, manifest, strategy, settings, subscribers or {}, progress, open_data
        )
        writer.finish(render_folder)
    return load(writer.folder)


def run_manifest(strategy: Strategy, settings: Settings) -> dict[str, Any]:
    # A user's own events are data, not settings, and may be many.
    data = tuple("<events>" if isinstance(item, list | tuple) else item for item in settings.data)
    described = {each.name: getattr(settings, each.name) for each in dataclasses.fields(settings)}
    return new_manifest(
        kind="backtest",
        currency=settings.currency,
        strategy=describe_strategy(strategy),
        settings=describe({**described, "data": data}),
    )


def new_catalog(settings: Settings) -> Catalog:
    return Catalog(settings.instruments, settings.currency, Calendars(settings.closures))


def _run_into(
    store: Store,
    manifest: dict[str, Any],
    strategy: Strategy,
    settings: Settings,
    subscribers: Subscribers,
    progress: Progress | None,
    open_data: OpenData,
) -> None:
    passes: list[tuple[Strategy, Store]] = [(strategy, store)]
    if settings.unhedged:
        passes.append((strategy.unhedged(), _UnhedgedStore(store)))
    for number, (each, its_store) in enumerate(passes):
        catalog = new_catalog(settings)
        replay = open_data(settings.data, catalog)
        engine = Engine(each, settings, catalog, its_store, replay.symbols, replay.decimal_symbols)
        if number == 0:
            manifest["inputs"] = replay.inputs
            for event_type, subscriber in subscribers.items():
                engine.bus.subscribe(event_type, subscriber)
        instants: Iterable[Observations] = replay
        if progress is not None:
            span = max(replay.first, settings.start_instant), min(replay.last, settings.end_instant)
            instants = chain.from_iterable(_reporting(replay, span, progress, number, len(passes)))
        has_rates = settings.market.rate or settings.market.dividend_yield or replay.decimal_symbols
        if settings.end is None and (replay.has_actions or has_rates):
            instants = until_last_price(instants, engine)
        try:
            engine.advance(instants)
            engine.finish()
        finally:
            engine.recorder.flush()
            manifest.setdefault("starting_equity", engine.starting_equity)
    if progress is not None:
        progress(1.0)


def _reporting(
    instants: Iterable[Observations],
    span: tuple[int, int],
    progress: Progress,
    done: int,
    passes: int,
) -> Iterator[Iterable[Observations]]:
    """The same instants in runs, so that the loop pays for progress only between them."""
    first, last = span
    remaining = iter(instants)
    for number, observations in enumerate(remaining):
        share = min(max(observations[0] - first, 0) / max(last - first, 1), 1.0)
        progress((done + share) / passes)
        yield chain([observations], islice(remaining, min(number, 1000)))


class _UnhedgedStore:
    """Keeps only the equity of the run without hedges."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def write(self, name: str, table: pa.Table) -> None:
        if name == "equity":
            self._store.write("unhedged", table)
