"""Heston, Merton, the mixture and CEV as an underlying's volatility.

Each takes all of its parameters, or none: it is then calibrated to each new chain.
"""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, cast

import numpy as np

from backtester.dates import format_instant
from backtester.errors import InputError, MissingDataError
from backtester.market.inputs import Flat, VolatilityModel
from backtester.market.surfaces.forwards import forwards, observed
from backtester.market.surfaces.listed import ListedExpiry, SmilePoints, expiries_on
from backtester.pricing.arguments import Array
from backtester.pricing.models import calibrate, model_volatility
from backtester.pricing.models.calibration import ModelName, worth_fitting
from backtester.pricing.processes import (
    CevProcess,
    HestonProcess,
    MertonProcess,
    MixtureProcess,
    Process,
)
from backtester.pricing.view import MarketView
from backtester.validation import Number, Positive, by_type, terms

if TYPE_CHECKING:
    from backtester.market.market import Market

_POOR_FIT = 0.02
_SHIFTED = ("volatility", "long_run_volatility")


@terms
class StochasticModel(VolatilityModel):
    abstract: ClassVar[bool] = True
    name: ClassVar[ModelName]
    kind: ClassVar[Any]

    def __post_init__(self) -> None:
        missing = [key for key, value in vars(self).items() if value is None]
        if missing and not self._is_calibrated:
            raise ValueError(
                f"give {', '.join(missing)} too, or no parameters to calibrate them all"
            )
        if not missing:
            self._build(None)

    @property
    def _is_calibrated(self) -> bool:
        return all(value is None for value in vars(self).values())

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        process, forward = self._current(market, symbol), forwards(market, symbol, years)
        return np.asarray(model_volatility(process, forward=forward, strike=strike, time=years))

    def process(self, market: MarketView, symbol: str) -> Process:
        """The model as of now. A scenario's change of volatility moves its volatility levels."""
        process: Any = self._current(market, symbol)
        levels = {
            name: market.shifted_volatility(symbol, np.asarray(getattr(process, name))).tolist()
            for name in _SHIFTED
            if hasattr(process, name)
        }
        shifted: Process = dataclasses.replace(process, **levels)
        return shifted

    def _current(self, market: MarketView, symbol: str) -> Process:
        if self._is_calibrated:
            return calibrated(self.name, market, symbol)
        return cast(Process, self._build(observed(market)))

    def _build(self, market: "Market | None") -> Any:
        """The process that the given parameters describe. With no market, they are only checked."""
        return self.kind(**vars(self))


@terms
class Heston(StochasticModel):
    """The parameters of `HestonProcess`. `volatility` may be a table that names a series."""

    name: ClassVar[ModelName] = "heston"
    kind: ClassVar[Any] = HestonProcess
    volatility: Annotated[Flat, by_type(Flat, Flat.from_shorthand)] | None = None
    long_run_volatility: Number | None = None
    mean_reversion: Number | None = None
    volatility_of_variance: Number | None = None
    correlation: Number | None = None

    def series_used(self) -> tuple[str, ...]:
        return tuple(self.volatility.series_used()) if self.volatility else ()

    def _build(self, market: "Market | None") -> Any:
        level = self.volatility.level(market) if market and self.volatility else 0.0
        return self.kind(**{**vars(self), "volatility": level})


@terms
class Merton(StochasticModel):
    """The parameters of `MertonProcess`."""

    name: ClassVar[ModelName] = "merton"
    kind: ClassVar[Any] = MertonProcess
    volatility: Number | None = None
    jumps_per_year: Number | None = None
    jump_mean: Number | None = None
    jump_deviation: Number | None = None


@terms
class Mixture(StochasticModel):
    """The parameters of `MixtureProcess`. Calibrated, it has two states."""

    name: ClassVar[ModelName] = "mixture"
    kind: ClassVar[Any] = MixtureProcess
    weights: tuple[Number, ...] | None = None
    volatility: tuple[Number, ...] | None = None


@terms
class Cev(StochasticModel):
    """The lognormal volatility is `volatility` * (price / `at_price`) ** (`beta` - 1)."""

    name: ClassVar[ModelName] = "cev"
    kind: ClassVar[Any] = CevProcess
    volatility: Number | None = None
    beta: Number | None = None
    at_price: Positive | None = None

    def _build(self, market: "Market | None") -> Any:
        return self.kind(volatility=self.volatility, beta=self.beta)

    def _current(self, market: MarketView, symbol: str) -> Process:
        process: Any = super()._current(market, symbol)
        return _moved(process, self.at_price, market, symbol) if self.at_price else process


def calibrated(model: ModelName, market: MarketView, symbol: str) -> Process:
    """The model as fitted to the latest chains, once for each."""
    seen, key = observed(market), ("calibration", model, symbol)
    listed = expiries_on(seen, symbol)

    def latest() -> Any:
        version = [(one.root, one.expiry, one.instant, one.implied().version) for one in listed]
        return seen.cached(key, version, lambda: _fit(model, seen, symbol, listed))

    process: Process = seen.derived(key, latest)
    if isinstance(process, CevProcess):
        return _moved(process, max(listed, key=lambda each: each.instant).spot, market, symbol)
    return process


def _moved(process: CevProcess, at_price: float, market: MarketView, symbol: str) -> Process:
    """CEV's volatility belongs to a price, so it changes as the price leaves `at_price`."""
    ratio = float(forwards(market, symbol, np.zeros(1))[0]) / at_price
    level = min(process.volatility * ratio ** (process.beta - 1), 5.0)
    return CevProcess(volatility=level, beta=process.beta)


def _fit(model: ModelName, market: "Market", symbol: str, listed: list[ListedExpiry]) -> Process:
    tables = [np.empty((5, 0))]
    for points in (each.points() for each in listed):
        tables.append(np.array(np.broadcast_arrays(*points[:4], worth_fitting(*points[:4]))))
    quotes = dict(zip(SmilePoints._fields, np.hstack(tables), strict=True))
    try:
        fit = calibrate(model, **quotes)
    except InputError as error:
        raise MissingDataError(
            f"{symbol}'s model cannot be calibrated at {format_instant(market.now)}: {error}. Give "
            "it a chain with expiries from two weeks to two years away, or give its parameters."
        ) from None
    if fit.error > _POOR_FIT or not fit.converged:
        message = f"{model} misses {symbol}'s quotes by {100 * fit.error:.1f} volatility points"
        stopped = "" if fit.converged else ", and its search did not settle"
        market.notify("poor_fit", symbol, message + stopped)
    return fit.process
