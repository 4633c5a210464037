"""Heston, Merton, the mixture and CEV as an underlying's volatility.

Each takes all of its parameters, or none: it is then calibrated to each new chain.
"""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from backtester.dates import format_instant
from backtester.errors import InputError, MissingDataError
from backtester.market.inputs import Flat, VolatilityModel
from backtester.market.models.forwards import forwards, observed
from backtester.market.surfaces.listed import ListedExpiry, expiries_on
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
        process, forward = self._current(market, symbol, market), forwards(market, symbol, years)
        return np.asarray(model_volatility(process, forward=forward, strike=strike, time=years))

    def process(self, market: MarketView, symbol: str) -> Process:
        """The model as of now. A scenario's change of volatility moves its volatility levels."""
        process: Any = self._current(observed(market), symbol, market)
        levels = {
            name: market.shifted_volatility(symbol, np.asarray(getattr(process, name))).tolist()
            for name in _SHIFTED
            if hasattr(process, name)
        }
        shifted: Process = dataclasses.replace(process, **levels)
        return shifted

    def _build(self, market: "Market | None") -> Any:
        """The process that the given parameters describe. With no market, they are only checked."""
        return self.kind(**vars(self))

    def _current(self, market: "Market", symbol: str, view: MarketView) -> Process:
        process: Process = (
            self._calibrated(market, symbol)[0] if self._is_calibrated else self._build(market)
        )
        return process

    def _calibrated(self, market: "Market", symbol: str) -> tuple[Any, float]:
        """The fitted process, and the underlying's price when the quotes were made."""
        listed = expiries_on(market, symbol)
        version = [
            (each.root, each.expiry, each.instant, each.implied().version) for each in listed
        ]
        found: tuple[Any, float] = market.cached(
            ("calibration", self.name, symbol), version, lambda: self._fit(market, symbol, listed)
        )
        return found

    def _fit(self, market: "Market", symbol: str, listed: list[ListedExpiry]) -> tuple[Any, float]:
        tables = [np.empty((5, 0))]
        for points in (each.points() for each in listed):
            tables.append(np.array(np.broadcast_arrays(*points[:4], worth_fitting(*points[:4]))))
        forward, time, strike, volatility, weight = np.hstack(tables)
        when = format_instant(market.now)
        try:
            fit = calibrate(
                self.name,
                forward=forward,
                strike=strike,
                time=time,
                volatility=volatility,
                weight=weight,
            )
        except InputError as error:
            raise MissingDataError(
                f"{symbol}'s model cannot be calibrated at {when}: {error}. Give it a chain with "
                "expiries from two weeks to two years away, or give the model's parameters."
            ) from None
        if fit.error > _POOR_FIT or not fit.converged:
            message = (
                f"{self.name} misses {symbol}'s quotes by {100 * fit.error:.1f} volatility points"
            )
            stopped = "" if fit.converged else ", and its search did not settle"
            market.notify("poor_fit", symbol, message + stopped)
        return fit.process, max(listed, key=lambda each: each.instant).spot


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

    def _current(self, market: "Market", symbol: str, view: MarketView) -> Process:
        if self.at_price is None:
            process, at_price = self._calibrated(market, symbol)
        else:
            process, at_price = self._build(market), self.at_price
        moved = float(forwards(view, symbol, np.zeros(1))[0]) / at_price
        level = min(process.volatility * moved ** (process.beta - 1), 5.0)
        return CevProcess(volatility=level, beta=process.beta)
