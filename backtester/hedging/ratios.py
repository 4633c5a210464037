"""How many futures hedge an exposure.

Today's exposure and one of each contract are revalued over past steps. The minimum-variance hedge
is then a regression of the one P&L on the others, whatever their units and currencies.
"""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.estimators import (
    CorrelationFit,
    GarchFit,
    betas,
    ewma_covariance,
    fit_correlation,
    fit_garch,
    garch_covariance,
    historical_covariance,
)
from backtester.validation import (
    Count,
    Name,
    Number,
    Positive,
    PositiveCount,
    by_type,
    one_or_each,
    terms,
)

Changes = Literal["price", "return"]


class Legs(NamedTuple):
    """The things exposed, or one contract of each hedge, as columns.

    `units` is money per point in a leg's own currency. `past` has a row for each past step,
    adjusted for rolls, and `quoted` the same prices as they traded.
    """

    symbols: list[str]
    units: Array
    exchange_rates: Array
    prices: Array
    past: Array
    quoted: Array

    @property
    def values(self) -> Array:
        return self.units * self.exchange_rates * self.prices

    def pnl(self, changes: Changes) -> Array:
        """What each leg as it is now would have made on each past step, in the run's currency."""
        moves = np.diff(self.past, axis=0)
        if changes == "price":
            return moves * self.units * self.exchange_rates
        if (unfit := (self.past <= 0).any(axis=0)).any():
            raise InputError(
                f"{self.symbols[unfit.argmax()]} has a price of zero or less, so it has no "
                'returns: set changes = "price"'
            )
        return np.asarray(moves / self.past[:-1] * self.values)


class Sizing(NamedTuple):
    """Signed, unrounded contracts: NaN while the past cannot tell.

    `covariance` is that of one step's P&L, of the exposure and then one contract of each hedge.
    """

    contracts: Array
    covariance: Array | None


def minimum_variance_contracts(covariance: Array) -> Array:
    return -betas(covariance)


def pnl_deviation(covariance: Array, contracts: Array, *, exposed: float = 1.0) -> float:
    """The standard deviation of the exposure's P&L with these contracts held against it."""
    weights = np.r_[exposed, contracts]
    return float(np.sqrt(max(weights @ covariance @ weights, 0.0)))


def position_risk(covariance: Array, held: Array, wanted: Array) -> float:
    """The standard deviation of the P&L on the contracts that rounding added or left out."""
    return pnl_deviation(covariance, held - wanted, exposed=0.0)


@terms
class HedgeRatio:
    """Uses the last `window_bars` steps' `changes`, in "price" or as a "return"."""

    min_steps: ClassVar[int] = 20
    window_bars: Annotated[Count, Field(ge=3)] = 250
    changes: Changes = "price"

    def size(self, exposure: Legs, hedges: Legs, memory: dict[str, Any]) -> Sizing:
        """`memory` is kept from one call to the next, and holds only JSON values.

        The caller counts in it the `bars` that have passed.
        """
        covariance = None
        if len(hedges.past) > min(self.window_bars, self.min_steps):
            pnl = np.c_[exposure.pnl(self.changes).sum(axis=1), hedges.pnl(self.changes)]
            covariance = self._covariance(pnl, exposure, hedges, memory)
        return Sizing(self._contracts(covariance, exposure, hedges), covariance)

    def _covariance(
        self, pnl: Array, exposure: Legs, hedges: Legs, memory: dict[str, Any]
    ) -> Array | None:
        return np.asarray(historical_covariance(pnl))

    def _contracts(self, covariance: Array | None, exposure: Legs, hedges: Legs) -> Array:
        if covariance is None:
            return np.full(len(hedges.symbols), np.nan)
        return minimum_variance_contracts(covariance)


@terms
class OneForOne(HedgeRatio):
    """`conversion` units of the future for each unit exposed: 42 to hedge barrels in gallons."""

    conversion: Positive = 1.0

    def _contracts(self, covariance: Array | None, exposure: Legs, hedges: Legs) -> Array:
        if len(exposure.symbols) > 1 or len(hedges.symbols) > 1:
            raise InputError(
                "one_for_one sets one future against one thing, and here "
                f"{', '.join(hedges.symbols)} would hedge {', '.join(exposure.symbols[:5])}: "
                'use the ratio "beta" or "ols"'
            )
        return -exposure.units * self.conversion / hedges.units


@terms
class Beta(HedgeRatio):
    """Futures worth `value` times the exposure: one beta, or one for each symbol held.

    With no `value`, the beta to the future is estimated from returns.
    """

    changes: Changes = "return"
    value: Annotated[float | dict[str, float], one_or_each(Name, Number)] | None = None

    def _contracts(self, covariance: Array | None, exposure: Legs, hedges: Legs) -> Array:
        if self.value is None:
            return super()._contracts(covariance, exposure, hedges)
        if len(hedges.symbols) > 1:
            raise InputError("a given beta sizes one future: leave out value to estimate several")
        if hedges.prices[0] <= 0:
            raise InputError(f"a beta needs a positive price of {hedges.symbols[0]}")
        given = self.value
        each = given if isinstance(given, dict) else dict.fromkeys(exposure.symbols, given)
        if lacking := [symbol for symbol in exposure.symbols if symbol not in each]:
            raise InputError(f"the ratio's value has no beta for {', '.join(lacking)}")
        weighted = exposure.values @ np.array([each[symbol] for symbol in exposure.symbols])
        return np.asarray(-weighted / hedges.values)


@terms
class Ols(HedgeRatio):
    """A rolling regression, with an intercept."""


@terms
class Ewma(HedgeRatio):
    """Each step weighs `decay` times the next."""

    decay: Annotated[Positive, Field(lt=1)] = 0.97

    def _covariance(
        self, pnl: Array, exposure: Legs, hedges: Legs, memory: dict[str, Any]
    ) -> Array | None:
        return np.asarray(ewma_covariance(pnl, self.decay))


@terms
class Garch(HedgeRatio):
    """GARCH(1,1) variances and a DCC(1,1) correlation, fitted again every `refit_bars` bars.

    A fit that fails leaves the last one in use, or at first a constant variance.
    """

    min_steps: ClassVar[int] = 100
    window_bars: Annotated[Count, Field(ge=100)] = 750
    refit_bars: PositiveCount = 60

    def _covariance(
        self, pnl: Array, exposure: Legs, hedges: Legs, memory: dict[str, Any]
    ) -> Array | None:
        scale = np.sqrt(np.mean(pnl**2, axis=0))
        if not scale.all():
            return None
        # On a unit scale, a fit stays good when the exposure changes in size.
        scaled = pnl / scale
        fits = [GarchFit(*fit) for fit in memory.get("fits", [(1.0, 0.0, 0.0)] * len(scale))]
        if memory["bars"] >= memory.get("refit_at", 0):
            fits = [fit_garch(column) or old for column, old in zip(scaled.T, fits, strict=True)]
            memory["fits"] = [list(fit) for fit in fits]
            memory["correlation"] = list(fit_correlation(scaled, fits))
            memory["refit_at"] = memory["bars"] + self.refit_bars
        correlation = CorrelationFit(*memory["correlation"])
        return np.asarray(garch_covariance(scaled, fits, correlation) * np.outer(scale, scale))


@terms
class ErrorCorrection(HedgeRatio):
    """The regression on what an error-correction model could not foresee.

    Each P&L is first regressed on `lags` earlier steps of them all, and on the last gap between
    the exposure's value and its long-run line against the futures' prices.
    """

    min_steps: ClassVar[int] = 50
    window_bars: Annotated[Count, Field(ge=50)] = 250
    lags: Annotated[Count, Field(le=10)] = 1

    def _covariance(
        self, pnl: Array, exposure: Legs, hedges: Legs, memory: dict[str, Any]
    ) -> Array | None:
        level, futures = exposure.quoted @ (exposure.units * exposure.exchange_rates), hedges.quoted
        gap = _residuals(level[:, None], futures)[self.lags : -1]
        earlier = [pnl[self.lags - lag : -lag] for lag in range(1, self.lags + 1)]
        known = np.hstack([gap, *earlier])
        if len(known) < 2 * (known.shape[1] + pnl.shape[1]):
            return None
        return np.asarray(historical_covariance(_residuals(pnl[self.lags :], known)))


def _residuals(explained: Array, regressors: Array) -> Array:
    explained, regressors = explained - explained.mean(0), regressors - regressors.mean(0)
    return np.asarray(explained - regressors @ np.linalg.lstsq(regressors, explained)[0])


def _by_name(given: Any) -> Any:
    if not isinstance(given, str):
        raise InputError(f'expected a name such as "ols", or a table with a type, not {given!r}')
    return _AS_RATIO.func({"type": given})  # type: ignore[call-arg]


_AS_RATIO = by_type(HedgeRatio, _by_name)
RatioInput = Annotated[HedgeRatio, _AS_RATIO]
