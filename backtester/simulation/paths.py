"""A simulation's instants and prices, as arrays for all paths or as data for one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, to_instant
from backtester.engine.run import new_catalog
from backtester.engine.settings import Settings
from backtester.errors import InputError, suggestion
from backtester.events import Bar, Bus, Clock
from backtester.feeds.replay import OpenData, Replay
from backtester.instruments import Future
from backtester.market.market import Market
from backtester.market.models.local import LocalVolatility
from backtester.pricing.arguments import Array
from backtester.pricing.pricers.options import carry
from backtester.pricing.processes import BootstrapProcess, Process
from backtester.simulation.history import read_history
from backtester.simulation.settings import Bootstrap, Given, Simulation

_GIVEN_PATHS_A_BLOCK = 16_384
_MIN_VOLATILITY = 1e-4
# How far a step's length may be from that of the history's, which sets the volatility.
_STEP_MISMATCH = 1.25

Block = dict[str, Array]
"""The prices of each symbol and series, as [time, path]."""


class Outcome(NamedTuple):
    """For each path, in the run's currency. `cost` is fees, tax, spread and slippage."""

    pnl: Array
    cost: Array
    trades: NDArray[np.int64]


class PathMaker:
    def __init__(
        self, simulation: Simulation, settings: Settings, open_data: OpenData = Replay
    ) -> None:
        self._open_data = open_data
        self.simulation, self.settings = simulation, settings
        self.catalog = new_catalog(settings)
        self.series = {simulation.volatility_series} if simulation.volatility_series else set()
        self.symbols = sorted({*simulation.symbols, *self.series})
        self.inputs: list[dict[str, Any]] = []
        self._check_symbols()
        self.instants = self._instants()
        self._years = (self.instants - self.instants[0]) / MICROSECONDS_PER_YEAR
        if isinstance(simulation.process, Given):
            assets = simulation.process.prices.shape[2]
        else:
            self._spots = np.broadcast_to(simulation.spot or 0.0, len(simulation.symbols))
            self._process, self._forwards = self._built(), self._mean_prices()
            assets = self._process.assets
        if assets != len(simulation.symbols):
            raise InputError(
                f"the process moves {assets} asset(s), and symbol names {len(simulation.symbols)}"
            )

    @property
    def last_step(self) -> int:
        """The last that a run reaches, since `[run] end` may cut the paths short."""
        return int(np.searchsorted(self.instants, self.settings.end_instant, "right")) - 1

    def blocks(self, first: int = 0, count: int | None = None) -> Iterator[Block]:
        simulation, sample = self.simulation, self.simulation.sample
        if isinstance(simulation.process, Given):
            end = sample.paths if count is None else first + count
            for start in range(first, end, _GIVEN_PATHS_A_BLOCK):
                stop = min(start + _GIVEN_PATHS_A_BLOCK, end)
                yield self._by_symbol(simulation.process.prices[start:stop])
            return
        for prices, volatilities in self._process.blocks(
            times=self._years, forwards=self._forwards, sampling=sample, first=first, count=count
        ):
            levels = {
                name: np.maximum(volatilities[:, :, 0].T, _MIN_VOLATILITY) for name in self.series
            }
            yield {**self._by_symbol(prices), **levels}

    def new_market(self) -> Market:
        """The market's inputs at the first instant, with no prices."""
        clock = Clock()
        clock.now = int(self.instants[0])
        return Market(clock, self.catalog, self.settings.market, Bus(), 2, self.series)

    def _by_symbol(self, prices: Array) -> Block:
        tables = dict(zip(self.simulation.symbols, prices.T, strict=True))
        return {
            symbol: table if table[0].flags.contiguous else np.ascontiguousarray(table)
            for symbol, table in tables.items()
        }

    def _check_symbols(self) -> None:
        instruments = self.settings.instruments
        known = {each.symbol for each in instruments}
        for each in instruments:
            known.update(
                getattr(each, "underlyings", None)
                or [getattr(each, "underlying", None) or each.symbol]
            )
        for name in self.series & known:
            raise InputError(
                f"volatility_series is {name!r}, so volatilities would become that instrument's "
                "prices: give it a name of its own"
            )
        for symbol in self.simulation.symbols:
            if symbol in self.catalog.futures:
                raise InputError(
                    f"{symbol} is a chain: simulate one contract, declared as a future"
                )
            if symbol not in known:
                raise InputError(
                    f"no instrument is {symbol!r} or on it. {suggestion(symbol, known)}"
                )

    def _instants(self) -> NDArray[np.int64]:
        """Equal steps, or each trading day's close; and each expiry, where the process allows."""
        simulation, process = self.simulation, self.simulation.process
        calendar = self.catalog.calendar(simulation.symbols[0]) or self.catalog.calendars[None]
        start, end = calendar.instant(simulation.start), calendar.instant(simulation.end)
        steps = process.prices.shape[1] - 1 if isinstance(process, Given) else simulation.steps
        if end - start < (steps or 1):
            raise InputError(f"end, {simulation.end}, must be after start, {simulation.start}")
        if steps:
            inner = [start + (end - start) * step // steps for step in range(steps)]
        else:
            first, last = (np.datetime64(calendar.day_of(each)) for each in (start, end))
            days = np.arange(first, last + 1)
            is_open = [calendar.is_trading_day(day) for day in days.tolist()]
            inner = calendar.closes(days[is_open]).tolist()
        if not isinstance(process, Given | Bootstrap):
            expiries = (getattr(each, "expiry", None) for each in self.catalog.contracts.values())
            inner += [to_instant(expiry) for expiry in expiries if expiry]
        return np.unique([start, *(each for each in inner if start < each < end), end])

    def _opening_market(self) -> Market:
        market = self.new_market()
        for symbol, spot in zip(self.simulation.symbols, self._spots.tolist(), strict=True):
            market.bars[symbol].append(Bar(market.now, symbol, close=spot))
        return market

    def _built(self) -> Process:
        given, symbols = self.simulation.process, self.simulation.symbols
        if isinstance(given, LocalVolatility):
            return given.process(self._opening_market(), symbols[0])
        if not isinstance(given, Bootstrap):
            assert isinstance(given, Process)
            return given
        log_returns, past_step, self.inputs = read_history(
            given, symbols, new_catalog(self.settings), self._open_data
        )
        step = float(np.diff(self.instants).mean())
        if not 1 / _STEP_MISMATCH < step / past_step < _STEP_MISMATCH:
            fitting = max(round((self.instants[-1] - self.instants[0]) / past_step), 1)
            raise InputError(
                f"each step takes one past return, but steps are {step / MICROSECONDS_PER_DAY:.3g} "
                f"days apart and the history's prices {past_step / MICROSECONDS_PER_DAY:.3g}, so "
                f"the volatility would be wrong: set steps to about {fitting}"
            )
        return BootstrapProcess(
            log_returns=log_returns, block_steps=given.block_steps, centred=given.centred
        )

    def _mean_prices(self) -> Array:
        simulation = self.simulation
        if isinstance(simulation.process, Bootstrap) and not simulation.process.centred:
            return np.tile(self._spots, (len(self._years), 1))
        if simulation.drift is not None:
            return np.asarray(self._spots * np.exp(self._years[:, None] * simulation.drift))
        market, columns = self._opening_market(), []
        for symbol in simulation.symbols:
            contract = market.contract(symbol)
            currency = (contract and contract.currency) or self.settings.currency
            earns = currency in market.inputs.rate and not isinstance(contract, Future)
            columns.append(carry(market, symbol, currency, self._years, earns).forward)
        return np.column_stack(columns)
