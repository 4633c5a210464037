"""Paths through the engine itself: any strategy, and any setting."""

import copy
import dataclasses
import os
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from backtester.engine.engine import Engine, Observations
from backtester.engine.run import Progress, run_settings
from backtester.engine.strategy import Strategy
from backtester.errors import InputError, StrategyError
from backtester.events import Bar, Fill, LimitBreach, Notice
from backtester.feeds import Source
from backtester.market.catalog import Catalog
from backtester.results.result import Result
from backtester.simulation.paths import Block, Outcome, PathMaker


class _Discard:
    def write(self, name: str, table: pa.Table) -> None:
        """Only a path's totals are kept."""


def new_engine(maker: PathMaker, strategy: Strategy) -> Engine:
    """With its own copy of the strategy, so that no path hears of another."""
    settings = maker.settings
    catalog = Catalog(settings.instruments, settings.currency, maker.catalog.calendars)
    return Engine(
        copy.deepcopy(strategy), settings, catalog, _Discard(), maker.symbols, maker.series
    )


def observations(maker: PathMaker, block: Block, column: int) -> Iterator[Observations]:
    prices = {symbol: block[symbol][:, column].tolist() for symbol in maker.symbols}
    for step, instant in enumerate(maker.instants.tolist()):
        yield instant, [Bar(instant, name, close=each[step]) for name, each in prices.items()], ()


def through_engine(
    maker: PathMaker,
    strategy: Strategy,
    block: Block,
    first: int,
    hear: Callable[[Notice], object],
    advance: Callable[[int], object],
) -> Outcome:
    """`first` is the number of the block's first path, and `advance` counts paths done."""
    rows = []
    for column in range(block[maker.symbols[0]].shape[1]):
        try:
            rows.append(_one_path(maker, strategy, block, column, hear))
        except (InputError, StrategyError) as error:
            error.args = (f"path {first + column}: {error}",)
            raise
        advance(1)
    pnl, cost, trades = np.array(rows).T
    return Outcome(pnl, cost, trades.astype(np.int64))


def _one_path(
    maker: PathMaker,
    strategy: Strategy,
    block: Block,
    column: int,
    hear: Callable[[Notice], object],
) -> tuple[float, float, int]:
    engine, costs = new_engine(maker, strategy), []

    def count(fill: Fill) -> None:
        if fill.order_number is not None:
            units = fill.quantity * engine.market.catalog.contracts[fill.symbol].multiplier
            paid = fill.fee + units * (fill.price - fill.reference_price)
            costs.append(engine.book.in_run_currency({fill.currency: paid}))

    def warn(breach: LimitBreach) -> None:
        message = (
            f"{breach.measure} passed its limit of {breach.max_value:,.10g} on one path or more"
        )
        hear(Notice(breach.time, "limit_breach", breach.subject, message))

    engine.bus.subscribe(Fill, count)
    engine.bus.subscribe(LimitBreach, warn)
    engine.bus.subscribe(Notice, hear)
    engine.advance(observations(maker, block, column))
    engine.finish()
    return engine.book.equity() - (engine.starting_equity or 0.0), sum(costs), len(costs)


def replay_path(
    maker: PathMaker,
    strategy: Strategy,
    path: int,
    out: str | os.PathLike[str] | None,
    progress: Progress | None,
) -> Result:
    """One path as an ordinary backtest."""
    paths = maker.simulation.sample.paths
    if isinstance(path, bool) or not isinstance(path, int | np.integer) or not 0 <= path < paths:
        raise InputError(f"there is no path {path!r} to replay: they are 0 to {paths - 1}")
    (block,) = maker.blocks(int(path), 1)
    times = pd.to_datetime(maker.instants, unit="us", utc=True)
    data: tuple[object, ...] = tuple(
        Source(
            pd.DataFrame({"time": times, "symbol": symbol, "close": block[symbol][:, 0]}),
            unit="decimal" if symbol in maker.series else None,
            skip_checks=("spike", "long_gap"),
        )
        for symbol in maker.symbols
    )
    message = f"The prices are synthetic: path {path} of a simulation."
    data += ([Notice(times[0].to_pydatetime(), "caveat", "", message)],)
    settings = dataclasses.replace(maker.settings, data=data)
    return run_settings(strategy, settings, out, progress=progress)
