"""Volatility estimated from the underlying's own daily returns, up to and including now."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from backtester.dates import MICROSECONDS_PER_DAY
from backtester.market.inputs import VolatilityModel
from backtester.market.models.returns import past_returns
from backtester.pricing.arguments import Array
from backtester.pricing.estimators import (
    GarchFit,
    ewma_covariance,
    fit_garch,
    historical_covariance,
)
from backtester.validation import Count, Positive, PositiveCount, terms

if TYPE_CHECKING:
    from backtester.market.market import Market

Window = Annotated[Count, Field(ge=2)]
Decay = Annotated[Positive, Field(lt=1)]
FEWEST_FOR_EWMA, FEWEST_FOR_GARCH = 20, 100


@terms
class Estimated(VolatilityModel):
    """`periods_per_year` is by default 252 for weekday prices, and else follows their spacing."""

    abstract: ClassVar[bool] = True
    periods_per_year: Positive | None = None


@terms
class Historical(Estimated):
    """The standard deviation of the last `window_days` daily log returns. It needs them all."""

    window_days: Window = 20

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        table, per_year = past_returns(market, (symbol,), self.window_days, self.window_days)
        variance = historical_covariance(table[:, 0]) * (self.periods_per_year or per_year)
        return np.full(len(years), math.sqrt(variance))


@terms
class Ewma(Estimated):
    """Each of up to `window_days` squared returns weighs `decay` times the next. It needs 20."""

    decay: Decay = 0.94
    window_days: Window = 250

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        fewest = min(self.window_days, FEWEST_FOR_EWMA)
        table, per_year = past_returns(market, (symbol,), self.window_days, fewest)
        variance = ewma_covariance(table[:, 0], self.decay) * (self.periods_per_year or per_year)
        return np.full(len(years), math.sqrt(variance))


@terms
class Garch(Estimated):
    """The GARCH(1,1) forecast, averaged to each expiry, from 100 to `window_days` returns.

    It is fitted again after `refit_days` calendar days.
    """

    window_days: Annotated[Count, Field(ge=FEWEST_FOR_GARCH)] = 750
    refit_days: PositiveCount = 30

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        table, per_year = past_returns(market, (symbol,), self.window_days, FEWEST_FOR_GARCH)
        per_year = self.periods_per_year or per_year
        fit = kept_fit(market, symbol, self.window_days, self.refit_days)
        steps = np.maximum(years * per_year, 1.0)
        # By the recursion, which also holds when there is no long-run level to return to.
        forecasts = [float(fit.variances(table[:, 0])[-1])]
        for _ in range(math.ceil(steps.max(initial=1.0)) - 1):
            forecasts.append(fit.omega + min(fit.alpha + fit.beta, 1.0) * forecasts[-1])
        totals = np.interp(steps, np.arange(1, len(forecasts) + 1), np.cumsum(forecasts))
        return np.asarray(np.sqrt(totals / steps * per_year))


def kept_fit(market: "Market", symbol: str, window_days: int, refit_days: int) -> GarchFit:
    """A fit that fails leaves the last in use, or at first a constant variance, with a notice."""
    state = market.state(f"garch {window_days} {refit_days} {symbol}")
    today = market.now // MICROSECONDS_PER_DAY
    if "day" not in state or today - state["day"] >= refit_days:
        returns = past_returns(market, (symbol,), window_days, FEWEST_FOR_GARCH).table[:, 0]
        fit = fit_garch(returns)
        if fit is None:
            message = f"no GARCH fit to {symbol} was found, so an earlier or a constant one is used"
            market.notify("poor_fit", symbol, message)
        constant = [float(np.mean(returns**2)), 0.0, 0.0]
        state.update(day=today, fit=list(fit or state.get("fit", constant)))
    return GarchFit(*state["fit"])
