"""Running a simulation, from Python or from a run file."""

import dataclasses
import os
from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from backtester.dates import to_datetime, to_instant
from backtester.engine.run import Progress, run_manifest
from backtester.engine.settings import Settings, describe
from backtester.engine.strategy import Strategy
from backtester.errors import InputError
from backtester.events import Notice
from backtester.results.folder import FolderWriter
from backtester.results.result import Result, load, render_folder
from backtester.runfile import RunFile
from backtester.simulation.all_at_once import across_paths
from backtester.simulation.one_by_one import new_engine, observations, replay_path, through_engine
from backtester.simulation.paths import Block, Outcome, PathMaker
from backtester.simulation.scope import obstacle
from backtester.simulation.settings import Given, Simulation
from backtester.simulation.tables import Notices, frontier_table, paths_table, statistics_table

Folder = str | os.PathLike[str] | None

_NO_DATA = ("simulated",)
_TRIAL_PATHS = 4


def simulate(
    strategy: Strategy,
    *,
    simulation: Mapping[str, Any],
    out: Folder = None,
    replay: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Run a strategy on many paths. `simulation` has the keys of a `[simulation]` table.

    The other arguments are those of `run`, without `data`. With `replay`, the path of that number
    is run alone as an ordinary backtest, and that is the result.
    """
    if "data" in settings:
        raise InputError("simulation takes the place of data: give only one of them")
    maker = PathMaker(Simulation.from_table(simulation), Settings(data=_NO_DATA, **settings))
    return _simulate(maker, strategy, out, replay, progress)


def simulate_file(
    path: str | os.PathLike[str] | RunFile,
    *,
    out: Folder = None,
    replay: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run the simulation that a TOML file describes. The other arguments are as in `simulate`."""
    file = path if isinstance(path, RunFile) else RunFile.read(path)
    with file.blame():
        if "simulation" not in file.tables:
            raise InputError("it has no [simulation] table: add one, or use backtester run")
        if "data" in file.tables:
            raise InputError("[simulation] takes the place of [[data]]: keep only one of them")
    strategy, settings = file.strategy(), file.settings(data=_NO_DATA)
    table = dict(file.tables["simulation"])
    if isinstance(history := table.get("history"), str | Mapping):
        source = {"path": history} if isinstance(history, str) else history
        table["history"] = file.with_full_paths(source)
    with file.blame("[simulation]"), file.importing():
        maker = PathMaker(Simulation.from_table(table), settings, file.open_data)
    with file.blame():
        return _simulate(maker, strategy, out, replay, progress)


def _simulate(
    maker: PathMaker, strategy: Strategy, out: Folder, replay: int | None, progress: Progress | None
) -> Result:
    if not isinstance(strategy, Strategy):
        raise InputError(f"simulate takes an instance of a Strategy subclass, not {strategy!r}")
    if replay is not None:
        return replay_path(maker, strategy, replay, out, progress)
    manifest = run_manifest(strategy, maker.settings)
    manifest["settings"].pop("data")
    manifest["settings"]["simulation"] = describe(maker.simulation)
    manifest.update(kind="simulation", inputs=maker.inputs)
    job = _Job(maker, strategy, progress)
    manifest["vectorised"] = job.obstacles[0] is None
    if out is None:
        tables = job.run()
        manifest.update(finished=True, tables={name: len(tables[name]) for name in sorted(tables)})
        return Result(manifest, tables.__getitem__)
    with FolderWriter(out, manifest) as writer:
        for name, table in job.run().items():
            writer.store.write(name, table)
        writer.finish(render_folder)
    return load(writer.folder)


class _Job:
    """The strategy, then its variants by rule, then its unhedged side: all on the same paths."""

    def __init__(self, maker: PathMaker, strategy: Any, progress: Progress | None) -> None:
        self._maker, self._progress, self._done = maker, progress, 0
        self._notices, rules = Notices(), maker.simulation.rules
        if rules and not (dataclasses.is_dataclass(strategy) and hasattr(strategy, "rule")):
            raise InputError(
                f"rules replace a strategy's rule, and {type(strategy).__name__} has none"
            )
        self._strategies = [strategy, *(dataclasses.replace(strategy, rule=each) for each in rules)]
        self._variants = ["", *(f"With rule {number + 1}" for number in range(len(rules)))]
        if maker.settings.unhedged:
            self._strategies.append(strategy.unhedged())
            self._variants.append("Unhedged")
        self.obstacles = [self._obstacle(each) for each in self._strategies]

    def run(self) -> dict[str, pa.Table]:
        maker, sample = self._maker, self._maker.simulation.sample
        self._note_caveats()
        pieces: list[list[Outcome]] = [[] for _ in self._strategies]
        last_prices, first = [], 0
        for block in maker.blocks():
            for number, its_pieces in enumerate(pieces):
                its_pieces.append(self._outcome(number, block, first))
            last_prices.append(block[maker.simulation.symbols[0]][maker.last_step].copy())
            first += len(last_prices[-1])
        own, *others = (Outcome(*map(np.concatenate, zip(*each, strict=True))) for each in pieces)
        unhedged = others.pop() if maker.settings.unhedged else None
        tables = {
            "paths": paths_table(own, np.concatenate(last_prices), unhedged),
            "statistics": statistics_table(own, unhedged, sample),
            "notices": self._notices.table(),
        }
        if rules := maker.simulation.rules:
            tables["frontier"] = frontier_table(list(zip(rules, others, strict=True)), sample)
        return tables

    def _outcome(self, number: int, block: Block, first: int) -> Outcome:
        maker, strategy = self._maker, self._strategies[number]
        hear = partial(self._notices.hear, variant=self._variants[number])
        if self.obstacles[number] is not None:
            return through_engine(maker, strategy, block, first, hear, self._advance)
        outcome = across_paths(maker, strategy, block, hear)
        if not (finite := np.isfinite(outcome.pnl)).all():
            raise InputError(
                f"path {first + finite.argmin()} has no finite P&L: replay it to see why"
            )
        self._advance(len(outcome.pnl))
        return outcome

    def _advance(self, paths: int) -> None:
        self._done += paths
        if self._progress is not None:
            self._progress(
                self._done / (len(self._strategies) * self._maker.simulation.sample.paths)
            )

    def _obstacle(self, strategy: Strategy) -> str | None:
        maker = self._maker
        if cause := obstacle(maker, strategy):
            return cause
        # The engine's first instant refuses bad settings, in its own words.
        block = next(maker.blocks(0, min(_TRIAL_PATHS, maker.simulation.sample.paths)))
        new_engine(maker, strategy).advance(islice(observations(maker, block, 0), 1))
        rule = getattr(strategy, "rule", None)
        if rule is None or type(rule).__module__.startswith("backtester."):
            return None
        # A user's rule may not have been written for arrays.
        expected = through_engine(maker, strategy, block, 0, lambda _: None, lambda _: None).pnl
        try:
            found = across_paths(maker, strategy, block, lambda _: None).pnl
        except Exception:  # The engine has just run it, so only the arrays can be at fault.
            found = np.full(len(expected), np.nan)
        agrees = np.allclose(found, expected, rtol=1e-9, atol=1e-9)
        return None if agrees else f"the rule {type(rule).__name__}, which does not work on arrays"

    def _note_caveats(self) -> None:
        maker = self._maker
        start = to_datetime(int(maker.instants[0]))
        if not isinstance(maker.simulation.process, Given):
            message = "The prices are synthetic, and hold only the risks that their process has."
            self._notices.hear(Notice(start, "caveat", "", message))
        for cause in filter(None, self.obstacles):
            message = f"Each path ran through the engine, which is far slower, because of {cause}."
            self._notices.hear(Notice(start, "path_by_path", "", message))
        end = maker.instants[maker.last_step]
        for symbol in maker.settings.positions:
            expiry = getattr(maker.catalog.contracts.get(symbol), "expiry", None)
            if expiry and to_instant(expiry) > end and symbol not in maker.symbols:
                message = f"{symbol} outlives the simulation, so it ends at its model's value."
                self._notices.hear(Notice(start, "caveat", symbol, message))
