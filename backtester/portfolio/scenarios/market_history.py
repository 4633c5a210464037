"""Past moves from the bars that a running market keeps, which are never later than its clock."""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Instant
from backtester.errors import InputError
from backtester.events import Bus, Clock
from backtester.market.inputs import Flat, Level
from backtester.market.market import Market
from backtester.market.surfaces import ChainSurface
from backtester.portfolio.scenarios.history import (
    RATE_YEARS,
    SKEW_MONEYNESS,
    VOLATILITY_YEARS,
    History,
)
from backtester.portfolio.scenarios.standing import Standing
from backtester.pricing.arguments import Array

# The points at which a surface is watched: the term structure, then the skew.
_YEARS = np.r_[VOLATILITY_YEARS, np.full(len(SKEW_MONEYNESS), 91 / 365)]
_MONEYNESS = np.r_[np.ones(len(VOLATILITY_YEARS)), SKEW_MONEYNESS]
_SURFACES = "risk: surfaces"
_MOST_DAYS_CACHED = 5000


class MarketHistory(History):
    """Past rates and volatilities are the run's own models, on the market as it then stood."""

    advice = (
        "Raise warm_up_bars and history_bars, or lower window_days. A surface from option "
        "chains has a history only from the start of a run with a [risk] table."
    )

    def __init__(self, book: Standing, market: Market) -> None:
        super().__init__(book)
        self._market = market
        self._series = cache(self._read)

    def check_present(self) -> None:
        if self._market.now != self.book.now:
            raise InputError("this risk is of an earlier instant: call context.risk() again")

    def days(
        self, prices: Iterable[str], volatilities: Iterable[str], curves: Iterable[str]
    ) -> Array:
        self._notice_unmoved()
        symbols = {series for curve in curves for series in self._rate_series(curve)}
        for symbol in (*prices, *volatilities):
            chain = self.book.terms(symbol).chain or symbol
            symbols.update([symbol], (future for _, future in self.futures(chain)))
        for symbol in volatilities:
            model = self._market.volatility_model(symbol)
            symbols.update(model.series_used() if model else ())
        return np.unique(np.concatenate([[], *(self._series(each)[0] for each in symbols)]))

    def levels(self, symbol: str, days: Array) -> Array:
        seen, prices = self._series(symbol)
        return np.asarray(np.r_[np.nan, prices][np.searchsorted(seen, days, "right")])

    def futures(self, chain: str) -> list[tuple[Instant, str]]:
        market = self._market
        return [
            (self.book.terms(future.symbol).expiry or 0, future.symbol)
            for future in market.catalog.futures_of(chain, expiring_from=-NEVER)
            if len(market.bars.get(future.symbol, ())) > 1
        ]

    def volatility_changes(self, symbol: str, days: Array) -> Array:
        return self._surface_changes(symbol, days)[:, : len(VOLATILITY_YEARS)]

    def skew_changes(self, symbol: str, days: Array) -> Array:
        return self._surface_changes(symbol, days)[:, len(VOLATILITY_YEARS) :]

    def rate_changes(self, curve: str, days: Array) -> Array:
        if not (series := self._rate_series(curve)):
            return np.zeros((len(days) - 1, len(RATE_YEARS)))

        def rates(day: float) -> Array:
            return self._as_it_stood(day, series).rate(curve, RATE_YEARS)

        levels = self._each(("rates", curve), [(day,) for day in days], rates, len(RATE_YEARS))
        return np.diff(levels, axis=0)

    def _notice_unmoved(self) -> None:
        market = self._market
        for symbol in sorted(self.book.unmoved):
            message = (
                f"past moves reach {symbol} through its model: its quote's spread stands still"
            )
            market.notify("risk_left_out", symbol, message)
        for symbol in self.book.volatilities:
            model = market.volatility_model(symbol)
            if isinstance(model, Level) and model.series is None:
                message = f"the volatility of {symbol} is a constant, so past moves leave it still"
                market.notify("risk_left_out", symbol, message)

    def _surface_changes(self, symbol: str, days: Array) -> Array:
        market = self._market
        model = market.volatility_model(symbol)
        if model is None or isinstance(model, ChainSurface):
            kept = market.states.get(_SURFACES, {}).get(market.risk_name(symbol), {})
            found = dict(kept.get("changes", ()))
            found |= dict(_change_today(market, kept))
            return np.array([found.get(day, np.full(len(_YEARS), np.nan)) for day in days[1:]])
        if isinstance(model, Level) and model.series is None:
            return np.zeros((len(days) - 1, len(_YEARS)))
        series = [symbol, *model.series_used()]
        series += [each for curve in market.inputs.rate for each in self._rate_series(curve)]
        if isinstance(model, Flat):
            series = list(model.series_used())

        def change(first: float, second: float) -> Array:
            before, after = (self._as_it_stood(day, series) for day in (first, second))
            spot = 1.0 if isinstance(model, Flat) else before.price(symbol)
            return _watched(after, symbol, spot) - _watched(before, symbol, spot)

        spans = list(pairwise(days.tolist()))
        return self._each(("volatilities", symbol), spans, change, len(_YEARS))

    def _each(
        self, key: tuple[str, str], spans: list[Any], find: Callable[..., Array], width: int
    ) -> Array:
        """A day that is over does not change, so its answer is kept."""
        market, rows = self._market, []
        kept: dict[Any, Array] = market.cached(("past", *key), None, dict)
        if len(kept) > _MOST_DAYS_CACHED:
            kept.clear()
        for span in spans:
            if (row := kept.get(span)) is None:
                try:
                    row = find(*span)
                except InputError:
                    row = np.full(width, np.nan)
                if span[-1] < market.now // MICROSECONDS_PER_DAY:
                    kept[span] = row
            rows.append(row)
        return np.array(rows)

    def _as_it_stood(self, day: float, symbols: Iterable[str]) -> Market:
        market, clock = self._market, Clock()
        clock.now = min((int(day) + 1) * MICROSECONDS_PER_DAY - 1, market.now)
        longest = max((len(market.bars.get(symbol, ())) for symbol in symbols), default=1)
        past = Market(clock, market.catalog, market.inputs, Bus(), longest, market.decimal_symbols)
        for symbol in set(symbols):
            past.bars[symbol].extend(
                [bar for bar in market.bars.get(symbol, ()) if bar.instant <= clock.now]
            )
        return past

    def _rate_series(self, curve: str) -> list[str]:
        """A projection curve may be discounted on any other, so it needs them all."""
        models = self._market.inputs.rate
        own = list(self._market.rate_model(curve).series_used())
        return own and [each for model in models.values() for each in model.series_used()]

    def _read(self, symbol: str) -> tuple[Array, Array]:
        rows = np.array(self._market.history(symbol, -NEVER), dtype=float).reshape(-1, 2)
        return rows[:, 0] // MICROSECONDS_PER_DAY, rows[:, 1]


def remember_surfaces(market: Market, most_days: int) -> None:
    """Only the last chain is kept, so each day's change in its surface is noted as it happens."""
    today = market.now // MICROSECONDS_PER_DAY
    for root, chain in market.chains.items():
        declared = market.catalog.options.get(root)
        symbol = declared.underlying_symbol if declared else chain.underlying
        ahead = market.catalog.futures_of(symbol, market.now + 7 * MICROSECONDS_PER_DAY)
        symbol = next((each.symbol for each in ahead if each.symbol in market.bars), symbol)
        if not isinstance(market.volatility_model(symbol), ChainSurface):
            continue
        kept = market.state(_SURFACES).setdefault(market.risk_name(symbol), {})
        earlier = [each for each in kept.get("changes", ()) if each[0] < today]
        kept["changes"] = (earlier + _change_today(market, kept))[-most_days:]
        seen = [each for each in kept.get("seen", ()) if each[0] < today][-1:]
        try:
            levels = _watched(market, symbol, market.price(symbol)).tolist()
            kept["seen"] = [*seen, [today, symbol, market.now, levels]]
        except InputError:
            kept["seen"] = seen


def _change_today(market: Market, kept: dict[str, Any]) -> list[Any]:
    today = market.now // MICROSECONDS_PER_DAY
    for day, symbol, instant, levels in reversed(kept.get("seen", ())):
        # The earlier spot is read again, since a split may have restated it.
        spots = [price for at, price in market.history(symbol, -NEVER) if at <= instant]
        if day < today and spots:
            try:
                return [[today, (_watched(market, symbol, spots[-1]) - levels).tolist()]]
            except InputError:
                break
    return []


def _watched(market: Market, symbol: str, spot: float) -> Array:
    return market.volatility(symbol, spot * _MONEYNESS, _YEARS)
