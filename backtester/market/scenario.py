"""A market that overrides some of its parent's values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, Instant
from backtester.instruments import Contract
from backtester.market.currencies import exchange_rate
from backtester.market.inputs import VolatilityModel
from backtester.market.market import Market
from backtester.pricing.arguments import Array


@dataclass(frozen=True)
class Scenario:
    """Changes are keyed by symbol, or by the name under which a symbol's risk nets.

    `price_returns` are relative (0.1 is up 10%); volatility and rate changes are added, and each
    strike keeps its own volatility when the price moves. A cross that is not named moves with its
    legs. `volatility_models` replace both the market's volatilities and the options' quotes.
    """

    observed: Market
    price_returns: Mapping[str, float] = field(default_factory=dict)
    volatility_changes: Mapping[str, float] = field(default_factory=dict)
    rate_changes: Mapping[str, float | Callable[[Array], Array]] = field(default_factory=dict)
    volatility_models: Mapping[str, VolatilityModel] = field(default_factory=dict)
    adjust_volatility: Callable[[Array], Array] | None = None
    elapsed_microseconds: int = 0

    @property
    def now(self) -> Instant:
        return self.observed.now + self.elapsed_microseconds

    def contract(self, symbol: str) -> Contract | None:
        return self.observed.contract(symbol)

    def price(self, symbol: str) -> float:
        price, returns = self.observed.price(symbol), self.price_returns
        if symbol not in returns:
            for leg, inverted in self.observed.crosses.get(symbol, ()):
                price *= (1 + returns.get(leg, 0.0)) ** (-1 if inverted else 1)
        return price * (1 + self._change(returns, symbol))

    def history(self, symbol: str, since: Instant) -> list[tuple[Instant, float]]:
        return self.observed.history(symbol, since)

    def extremes(self, symbol: str, after: Instant, until: Instant) -> tuple[float, float]:
        return self.observed.extremes(symbol, after, until)

    def prices_by_day(self, symbol: str, since: date) -> dict[date, float]:
        return self.observed.prices_by_day(symbol, since)

    def has_rate(self, curve: str) -> bool:
        return self.observed.has_rate(curve)

    def state(self, symbol: str) -> dict[str, Any]:
        return self.observed.state(symbol)

    def correlation(self, first: str, second: str) -> float:
        return self.observed.correlation(first, second)

    def volatility_model(self, symbol: str) -> VolatilityModel | None:
        return self._model(symbol) or self.observed.volatility_model(symbol)

    def quotes(self, contracts: Sequence[Contract]) -> Array | None:
        if self._model(contracts[0].underlying_symbol):
            return None
        return self.observed.quotes(contracts)

    def exchange_rate(self, currency: str, into: str) -> float:
        return 1.0 if currency == into else exchange_rate(self.observed, self.price, currency, into)

    def rate(self, curve: str, years: Array) -> Array:
        # A projection curve is named after its currency, as in "USD-LIBOR-3M", and moves with it.
        change = self.rate_changes.get(curve, self.rate_changes.get(curve[:3], 0.0))
        return self.observed.rate(curve, years) + (change(years) if callable(change) else change)

    def dividend_yield(self, symbol: str, years: Array) -> Array:
        foreign = self.observed.foreign_currency(symbol)
        return self.rate(foreign, years) if foreign else self.observed.dividend_yield(symbol, years)

    def dividends(self, symbol: str) -> Array:
        rows = self.observed.dividends(symbol) - [
            self.elapsed_microseconds / MICROSECONDS_PER_YEAR,
            0.0,
        ]
        return np.asarray(rows[rows[:, 0] > 0])

    def volatility(self, symbol: str, strike: Array, years: Array) -> Array:
        if model := self._model(symbol):
            levels = model.volatilities(self.observed, symbol, strike, years)
        else:
            levels = self.observed.volatility(symbol, strike, years)
        return self.shifted_volatility(symbol, levels)

    def shifted_volatility(self, symbol: str, observed: Array) -> Array:
        shifted = np.maximum(observed + self._change(self.volatility_changes, symbol), 0.0)
        return self.adjust_volatility(shifted) if self.adjust_volatility else shifted

    def is_normal(self, symbol: str) -> bool:
        model = self._model(symbol)
        return model.normal if model else self.observed.is_normal(symbol)

    def notify(self, kind: str, symbol: str, message: str) -> None:
        self.observed.notify(kind, symbol, message)

    def risk_factor(self, symbol: str) -> tuple[str, float]:
        return self.observed.risk_factor(symbol)

    def _model(self, symbol: str) -> VolatilityModel | None:
        models = self.volatility_models
        return models.get(symbol) or models.get(self.observed.risk_name(symbol))

    def _change(self, changes: Mapping[str, float], symbol: str) -> float:
        return changes.get(symbol, changes.get(self.observed.risk_name(symbol), 0.0))
