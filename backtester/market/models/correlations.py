"""Correlation estimated from daily returns, on the days that both symbols have a price."""

import math
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from backtester.dates import format_instant
from backtester.errors import MissingDataError
from backtester.market.inputs import CorrelationModel
from backtester.market.models.estimated import (
    FEWEST_FOR_EWMA,
    FEWEST_FOR_GARCH,
    Decay,
    Window,
    kept_fit,
)
from backtester.market.models.returns import past_returns
from backtester.pricing.arguments import Array
from backtester.pricing.estimators import ewma_covariance, garch_covariance, historical_covariance
from backtester.validation import Count, PositiveCount, terms

if TYPE_CHECKING:
    from backtester.market.market import Market


@terms
class Historical(CorrelationModel):
    """Of the last `window_days` daily log returns, all of which must be known."""

    window_days: Window = 60

    def correlation(self, market: "Market", first: str, second: str) -> float:
        table = past_returns(market, (first, second), self.window_days, self.window_days).table
        return _scaled(historical_covariance(table), market, first, second)


@terms
class Ewma(CorrelationModel):
    """Each of up to `window_days` returns weighs `decay` times the next. It needs 20."""

    decay: Decay = 0.94
    window_days: Window = 250

    def correlation(self, market: "Market", first: str, second: str) -> float:
        fewest = min(self.window_days, FEWEST_FOR_EWMA)
        table = past_returns(market, (first, second), self.window_days, fewest).table
        return _scaled(ewma_covariance(table, self.decay), market, first, second)


@terms
class Garch(CorrelationModel):
    """Of up to `window_days` returns, each over its own GARCH(1,1) volatility. It needs 100."""

    window_days: Annotated[Count, Field(ge=FEWEST_FOR_GARCH)] = 750
    refit_days: PositiveCount = 30

    def correlation(self, market: "Market", first: str, second: str) -> float:
        table = past_returns(market, (first, second), self.window_days, FEWEST_FOR_GARCH).table
        fits = [
            kept_fit(market, each, self.window_days, self.refit_days) for each in (first, second)
        ]
        return _scaled(garch_covariance(table, fits), market, first, second)


def _scaled(covariance: Array, market: "Market", first: str, second: str) -> float:
    scale = math.sqrt(covariance[0, 0] * covariance[1, 1])
    if not scale:
        raise MissingDataError(
            f"{first} and {second} have no correlation at {format_instant(market.now)}: "
            "one of them has not moved"
        )
    return min(max(float(covariance[0, 1]) / scale, -1.0), 1.0)
