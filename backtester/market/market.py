"""The market as it is known at the clock's present instant, and no later."""

import dataclasses
import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, Instant, format_instant, to_instant
from backtester.errors import InputError, MissingDataError, suggestion
from backtester.events import Bar, Bus, Chain, Clock, Dividend, DividendDeclared, Notice
from backtester.instruments import Contract, Future, Futures, FxSpot
from backtester.market.catalog import Catalog
from backtester.market.currencies import Route, exchange_rate, rate_along
from backtester.market.indices import BuiltIndices
from backtester.market.inputs import MarketInputs, RateModel, VolatilityModel
from backtester.market.quotes import good_quotes
from backtester.market.surfaces import default_volatility, default_yield
from backtester.pricing.arguments import Array

_NOTICES_REMEMBERED = 5000
_FLAT_ARRAYS_REMEMBERED = 64


class Market:
    """Keeps the last `history_bars` bars of each symbol and the last chain of each option root."""

    def __init__(
        self,
        clock: Clock,
        catalog: Catalog,
        inputs: MarketInputs,
        bus: Bus,
        history_bars: int,
        decimal_symbols: Collection[str] = (),
    ) -> None:
        self.clock = clock
        self.catalog = catalog
        self.inputs = inputs
        self._bus = bus
        self.noticed: dict[tuple[str, str, str], None] = {}
        self.decimal_symbols = decimal_symbols
        self.bars: defaultdict[str, deque[Bar]] = defaultdict(partial(deque, maxlen=history_bars))
        self.chains: dict[str, Chain] = {}
        self.crosses: dict[str, Route] = {}
        """The legs of each declared pair that has no data of its own."""
        self.declared_dividends: dict[str, list[Dividend]] = {}
        self.states: dict[str, dict[str, Any]] = {}
        self._cached: dict[Any, tuple[Any, Any]] = {}
        self._flat: dict[tuple[float, int], Array] = {}
        self._derived: dict[Any, Any] = {}
        self._derived_at: Instant | None = None
        self.indices = BuiltIndices(self)

    @property
    def now(self) -> Instant:
        return self.clock.now

    @property
    def observed(self) -> "Market":
        return self

    def take(self, events: Iterable[object]) -> None:
        """Take in an instant's observations other than bars."""
        self.forget_derived()
        for event in events:
            if isinstance(event, Chain):
                self.chains[event.symbol] = event
            elif isinstance(event, DividendDeclared):
                self.declared_dividends.setdefault(event.dividend.symbol, []).append(event.dividend)
            elif isinstance(event, Dividend) and event.symbol in self.declared_dividends:
                declared = self.declared_dividends[event.symbol]
                declared[:] = [each for each in declared if each.time > event.time]

    def derived(self, key: Any, build: Callable[[], Any]) -> Any:
        """Something costly that follows from the present market, built once an instant."""
        if self._derived_at != self.clock.now:
            self._derived, self._derived_at = {}, self.clock.now
        known = self._derived
        if key not in known:
            known[key] = build()
        return known[key]

    def cached(self, key: Any, version: Any, build: Callable[[], Any]) -> Any:
        """Something costly, such as a fit, that is built again only when `version` changes."""
        if key not in self._cached or self._cached[key][0] != version:
            self._cached[key] = version, build()
        return self._cached[key][1]

    def flat(self, level: float, count: int) -> Array:
        """A read-only array of one level. While that stands, results keep one copy of it."""
        if (found := self._flat.get((level, count))) is None:
            if len(self._flat) >= _FLAT_ARRAYS_REMEMBERED:
                self._flat.clear()
            found = self._flat[level, count] = np.full(count, level)
            found.flags.writeable = False
        return found

    def forget_cached(self) -> None:
        """Call when past prices are restated."""
        self._cached = {}
        self.forget_derived()

    def forget_derived(self) -> None:
        """Call when the market changes within an instant."""
        self._derived_at = None

    def contract(self, symbol: str) -> Contract | None:
        return self.catalog.contracts.get(symbol)

    def known_contract(self, symbol: str) -> Contract:
        """A contract by a user's name for it. A chain's future is unknown until it has a bar."""
        contract = self.catalog.contracts.get(symbol) or self.catalog.find(symbol)
        if contract is not None and (symbol in self.bars or self._is_known(contract)):
            return contract
        if symbol in self.catalog.futures and symbol in self.bars:
            raise InputError(
                f"{symbol} is declared as a chain, but its data names no expiry. Give the data an "
                "expiry column, or declare one Future."
            )
        if symbol in self.bars:
            raise InputError(
                f"{symbol} is a series with no instrument: it can be read but not traded. To "
                f"trade it, declare it, as in instruments=[Equity({symbol!r})]."
            )
        if symbol in self.catalog.futures or symbol in self.catalog.options:
            raise InputError(f"{symbol} is a chain: name one of its contracts")
        known = [name for name, each in self.catalog.contracts.items() if self._is_known(each)]
        raise InputError(
            f"unknown symbol {symbol!r}: no instrument has it. {suggestion(str(symbol), known)}"
        )

    def _is_known(self, contract: Contract) -> bool:
        return (
            not isinstance(contract, Future) or not contract.chain or contract.symbol in self.bars
        )

    def latest(self, symbol: str) -> Bar | None:
        window = self.bars.get(symbol)
        return window[-1] if window else None

    def fresh(self, symbol: str) -> Bar | None:
        """The symbol's bar, if it has one stamped now."""
        window = self.bars.get(symbol)
        return window[-1] if window and window[-1].instant == self.clock.now else None

    def last_priced(self, symbol: str) -> Bar | None:
        for bar in reversed(self.bars.get(symbol, ())):
            if bar.price is not None:
                return bar
        return None

    def price(self, symbol: str) -> float:
        if symbol in self.crosses:
            # Its own bar waits for every leg, but its value follows whichever has moved.
            return rate_along(self.crosses[symbol], self.price, self.now)
        for bar in reversed(self.bars.get(symbol, ())):
            if (price := bar.price) is not None:
                return price
        raise MissingDataError(f"no price for {symbol} is known at {format_instant(self.now)}")

    def history(self, symbol: str, since: Instant) -> list[tuple[Instant, float]]:
        recent = takewhile(lambda bar: bar.instant >= since, reversed(self.bars.get(symbol, ())))
        return [(bar.instant, price) for bar in recent if (price := bar.price) is not None][::-1]

    def extremes(self, symbol: str, after: Instant, until: Instant) -> tuple[float, float]:
        recent = takewhile(lambda bar: bar.instant > after, reversed(self.bars.get(symbol, ())))
        prices = [
            price
            for bar in recent
            if bar.instant <= until
            for price in (bar.open, bar.high, bar.low, bar.price)
            if price is not None
        ]
        return min(prices, default=math.inf), max(prices, default=-math.inf)

    def prices_by_day(self, symbol: str, since: date) -> dict[date, float]:
        found: dict[date, float] = {}
        for bar in reversed(self.bars.get(symbol, ())):
            if (day := bar.day) < since:
                break
            if bar.price is not None:
                found.setdefault(day, bar.price)
        return found

    def has_rate(self, curve: str) -> bool:
        return curve in self.inputs.rate

    def state(self, symbol: str) -> dict[str, Any]:
        return self.states.setdefault(symbol, {})

    def correlation(self, first: str, second: str) -> float:
        given = self.inputs.correlation
        level = given.get(first, {}).get(second) or given.get(second, {}).get(first)
        if level is None:
            if first == second:
                return 1.0
            raise MissingDataError(
                f"no correlation of {first} and {second} is known at {format_instant(self.now)}. "
                f"Set {first} = {{ {second} = ... }} under market.correlation."
            )
        return level.correlation(self, first, second)

    def quotes(self, contracts: Sequence[Contract]) -> Array | None:
        return good_quotes(self, contracts)

    def exchange_rate(self, currency: str, into: str) -> float:
        return 1.0 if currency == into else exchange_rate(self, self.price, currency, into)

    def rate(self, curve: str, years: Array) -> Array:
        return self.rate_model(curve).zero_rates(self, curve, years)

    def rate_model(self, curve: str) -> RateModel:
        if curve not in self.inputs.rate:
            raise MissingDataError(
                f"no {curve} interest rate is known at {format_instant(self.now)}. "
                f"Set {curve} under market.rate, to 0 if that is meant."
            )
        return self.inputs.rate[curve]

    def dividend_yield(self, symbol: str, years: Array) -> Array:
        if foreign := self.foreign_currency(symbol):
            return self.rate(foreign, years)
        model = self.inputs.dividend_yield.get(symbol) or default_yield(self, symbol)
        return model.zero_rates(self, symbol, years) if model else self.flat(0.0, len(years))

    def foreign_currency(self, symbol: str) -> str | None:
        """The currency that a pair's price is for."""
        contract = self.contract(symbol)
        return contract.base if isinstance(contract, FxSpot) else None

    def dividends(self, symbol: str) -> Array:
        if not self.declared_dividends or symbol in self.inputs.dividend_yield:
            return np.empty((0, 2))
        rows = [
            ((to_instant(dividend.time) - self.now) / MICROSECONDS_PER_YEAR, dividend.amount)
            for dividend in self.coming_dividends(symbol)
        ]
        return np.array(sorted(rows)).reshape(-1, 2)

    def coming_dividends(self, symbol: str) -> list[Dividend]:
        """Those declared and not yet ex, soonest first. An index has its members', in points."""
        declared = list(self.declared_dividends.get(symbol, ()))
        if symbol in self.indices.indices and not declared:
            for member, shares in self.indices.shares_per_point(symbol).items():
                for dividend in self.declared_dividends.get(member, ()):
                    declared.append(dataclasses.replace(dividend, amount=dividend.amount * shares))
        return sorted(
            (each for each in declared if each.time > self.clock.time), key=lambda each: each.time
        )

    def is_normal(self, symbol: str) -> bool:
        model = self.volatility_model(symbol)
        return model is not None and model.normal

    def volatility_model(self, symbol: str) -> VolatilityModel | None:
        contract = self.contract(symbol)
        models = self.inputs.volatility
        given = models.get(symbol) or (models.get(contract.chain_symbol) if contract else None)
        return given or default_volatility(self, symbol)

    def volatility(self, symbol: str, strike: Array, years: Array) -> Array:
        model = self.volatility_model(symbol)
        if model is None:
            raise MissingDataError(
                f"no volatility for {symbol} is known at {format_instant(self.now)}. "
                f"Set {symbol} under market.volatility."
            )
        return model.volatilities(self, symbol, strike, years)

    def shifted_volatility(self, symbol: str, observed: Array) -> Array:
        return observed

    def notify(self, kind: str, symbol: str, message: str) -> None:
        """Publish a notice, unless it repeats an earlier one."""
        if (kind, symbol, message) not in self.noticed:
            self.noticed[kind, symbol, message] = None
            if len(self.noticed) > _NOTICES_REMEMBERED:
                del self.noticed[next(iter(self.noticed))]
            self._bus.publish(Notice(self.clock.time, kind, symbol, message))

    def risk_name(self, symbol: str) -> str:
        """The symbol under which risk to this one nets: a future's spot, or else its chain."""
        future = self.catalog.contracts.get(symbol) or self.catalog.futures.get(symbol)
        if isinstance(future, Future):
            return future.underlying or future.chain_symbol
        return (future.underlying or symbol) if isinstance(future, Futures) else symbol

    def risk_factor(self, symbol: str) -> tuple[str, float]:
        future = self.contract(symbol)
        if not isinstance(future, Future) or future.underlying is None:
            return self.risk_name(symbol), 1.0
        # Carry is proportional to spot, so the future moves by its own ratio to it.
        price, spot = self.price(symbol), self.price(future.underlying)
        return future.underlying, price / spot if price > 0 and spot > 0 else 1.0
