"""The `[simulation]` table: which paths are made."""

import dataclasses
from collections.abc import Mapping
from dataclasses import field
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator

from backtester.errors import InputError, suggestion
from backtester.feeds import Source
from backtester.hedging.rules import RuleInput
from backtester.market.models.local import LocalVolatility
from backtester.pricing import kernels, processes
from backtester.pricing.arguments import Array, numbers
from backtester.pricing.processes.sampling import Method, Sampling
from backtester.validation import Count, Moment, Name, Number, Positive, PositiveCount, terms

_MAX_PATHS, _MAX_STEPS, _USUAL_PATHS = 20_000_000, 2_000_000, 10_000
Drift = Annotated[Number, Field(ge=-2, le=2)]


def _source(given: Any) -> Source:
    if isinstance(given, Mapping):
        return Source(**given)
    return given if isinstance(given, Source) else Source(given)


@terms
class Bootstrap:
    """`history` is a file, a DataFrame or a `[[data]]` table with the simulated symbols' prices."""

    history: Annotated[Source, PlainValidator(_source)]
    block_steps: PositiveCount = 20
    centred: bool = True


def _price_table(given: Any) -> Array:
    prices = numbers("prices", given)
    if prices.ndim not in (2, 3) or prices.shape[1] < 2 or not prices.size:
        raise ValueError(f"expected a row a path and a column a time, not the shape {prices.shape}")
    if kernels.call("across_paths", "count_not_positive", prices.ravel("K")):
        raise ValueError("each must be a number above zero")
    return np.atleast_3d(prices)


@terms
class Given:
    """Paths made elsewhere, as [path, time] or [path, time, asset]."""

    prices: Annotated[Array, PlainValidator(_price_table)]


_PROCESSES: Mapping[str, Any] = {
    "gbm": processes.GbmProcess,
    "heston": processes.HestonProcess,
    "merton": processes.MertonProcess,
    "garch": processes.GarchProcess,
    "cev": processes.CevProcess,
    "sabr": processes.SabrProcess,
    "mixture": processes.MixtureProcess,
    "local_volatility": LocalVolatility,
    "bootstrap": Bootstrap,
    "given": Given,
}


@terms
class Simulation:
    """docs/simulation.md describes each key."""

    process: Any
    symbol: Name | tuple[Name, ...]
    spot: Positive | tuple[Positive, ...] | None = None
    drift: Drift | tuple[Drift, ...] | None = None
    start: Moment
    end: Moment
    steps: Annotated[PositiveCount, Field(le=_MAX_STEPS)] | None = None
    paths: Annotated[PositiveCount, Field(le=_MAX_PATHS)] | None = None
    seed: Count = 0
    sampling: Method = "plain"
    volatility_series: Name | None = None
    rules: tuple[RuleInput, ...] = field(default_factory=tuple)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Self:
        """The keys that are not the simulation's own are those of the process that it names."""
        if not isinstance(table, Mapping):
            raise InputError(f"simulation must be a table of keys, not {table!r:.80}")
        own = {each.name for each in dataclasses.fields(cls)}
        name = table.get("process")
        if isinstance(name, processes.Process):
            return cls(**table)
        if not isinstance(name, str) or name not in _PROCESSES:
            fault = "process is required" if name is None else f"unknown process {name!r}"
            raise InputError(f"{fault}. {suggestion(str(name or ''), _PROCESSES)}")
        known = own | {each.name for each in dataclasses.fields(_PROCESSES[name])}
        for key in table.keys() - known:
            raise InputError(f"unknown key {key!r}. {suggestion(str(key), known)}")
        process = _PROCESSES[name](**{key: table[key] for key in table if key not in own})
        return cls(**{**{key: table[key] for key in table if key in own}, "process": process})

    def __post_init__(self) -> None:
        symbols = self.symbols
        if not symbols or len({*symbols, self.volatility_series}) <= len(symbols):
            raise ValueError("name each symbol once, and the volatility series apart from them")
        for name in ("spot", "drift"):
            if isinstance(given := getattr(self, name), tuple) and len(given) != len(symbols):
                raise ValueError(f"{name} has {len(given)} values for {len(symbols)} symbols")
        if self.volatility_series and len(symbols) > 1:
            raise ValueError("volatility_series is for a single symbol")
        if isinstance(self.process, Given):
            self._check_given(*self.process.prices.shape[:2])
        elif self.spot is None:
            raise ValueError("spot is required")
        if (
            isinstance(self.process, Bootstrap)
            and not self.process.centred
            and self.drift is not None
        ):
            raise ValueError("a history that is not centred brings its own drift: leave drift out")

    def _check_given(self, paths: int, times: int) -> None:
        if (self.spot, self.drift, self.volatility_series, self.sampling) != (*[None] * 3, "plain"):
            raise ValueError("given prices take no spot, drift, volatility_series or sampling")
        if self.steps not in (None, times - 1) or (self.paths or 0) > paths:
            raise ValueError(f"the given prices have {paths} paths of {times - 1} steps")

    @property
    def symbols(self) -> tuple[str, ...]:
        return (self.symbol,) if isinstance(self.symbol, str) else self.symbol

    @property
    def sample(self) -> Sampling:
        usual = len(self.process.prices) if isinstance(self.process, Given) else _USUAL_PATHS
        return Sampling(paths=self.paths or usual, seed=self.seed, method=self.sampling)
