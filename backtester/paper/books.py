"""A run's engines, as they were when last stored."""

import copy
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from backtester.engine.engine import Engine
from backtester.engine.settings import Settings
from backtester.engine.snapshot import restore
from backtester.engine.strategy import Strategy
from backtester.market.catalog import Catalog
from backtester.results.stores import MemoryStore
from backtester.runfile import RunFile


class Restored(NamedTuple):
    engine: Engine
    store: MemoryStore


def settings_of(file: RunFile) -> Settings:
    """A paper run may have feeds in place of `[[data]]`."""
    return file.settings() if file.tables.get("data") else file.settings(data=["paper.feeds"])


def restored(
    strategy: Strategy,
    settings: Settings,
    catalog: Catalog,
    state: Mapping[str, Any],
    symbols: Collection[str],
    decimal_symbols: Collection[str],
) -> dict[str, Restored]:
    """The "hedged" book and, if the run has one, the "unhedged" beside it."""
    strategies = {"hedged": (strategy, catalog)}
    if settings.unhedged:
        # Contracts are frozen and calendars slow to build, so the copy shares them.
        shared = {id(each): each for each in (catalog.calendars, *catalog.contracts.values())}
        strategies["unhedged"] = strategy.unhedged(), copy.deepcopy(catalog, shared)
    books = {}
    for name, (each, its_catalog) in strategies.items():
        store = MemoryStore()
        engine = Engine(each, settings, its_catalog, store, symbols, decimal_symbols)
        if stored := state.get("engines", {}).get(name):
            restore(engine, stored)
        books[name] = Restored(engine, store)
    return books


def new_rows(books: Mapping[str, Restored]) -> dict[str, pa.Table]:
    """The result tables' rows since the engines were restored."""
    tables = books["hedged"].store.tables()
    if "unhedged" in books:
        tables["unhedged"] = books["unhedged"].store.tables()["equity"]
    return tables


def appraised(book: Restored) -> dict[str, Any]:
    """The book at its latest prices. This marks the engine, which must not be stored afterwards."""
    engine = book.engine
    if engine.starting_equity is None:
        return {}
    engine.accruals.book_accrued()
    mark = engine.marker.mark()
    engine.recorder.mark(mark)
    engine.recorder.flush()
    tables = book.store.tables()

    def rows(name: str, *columns: str) -> list[dict[str, Any]]:
        listed = tables[name].select(columns).to_pylist() if name in tables else []
        return [{key: _finite(value) for key, value in row.items()} for row in listed]

    return {
        "currency": engine.book.currency,
        "equity": _finite(mark.equity),
        "cash": _finite(mark.cash),
        "pnl": _finite(mark.equity - engine.starting_equity),
        "positions": rows("positions", "symbol", "quantity", "price", "value"),
        "greeks": rows("risk", "underlying", "currency", "delta", "gamma", "vega", "theta", "rho"),
        "orders": [
            {"symbol": order.contract.symbol, "kind": order.kind, "remaining": order.remaining}
            for order in engine.broker.working.values()
        ],
    }


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
