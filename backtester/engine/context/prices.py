"""Prices, history and contract terms."""

from itertools import islice
from typing import TypeVar, cast

import numpy as np

from backtester.dates import Calendar
from backtester.engine.context.base import ContextBase
from backtester.errors import InputError, suggestion
from backtester.events import Bar, Chain, Dividend
from backtester.instruments import Contract, Future, Instrument
from backtester.market.continuous import (
    ContinuousFutures,
    check_window,
    constant_maturity,
    listed_futures,
)
from backtester.market.rolls import RollRule
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import pricer_for

Kind = TypeVar("Kind", bound=Contract)
_FIELDS = (*Bar._fields[2:], "price", "instant")


class PricesContext(ContextBase):
    def bar(self, symbol: str) -> Bar | None:
        """The latest bar, however old, or None before the first."""
        self._check_symbol(symbol)
        return self._market.latest(symbol)

    def is_fresh(self, symbol: str) -> bool:
        """Whether the symbol has a price, or a chain of options, stamped now."""
        self._check_symbol(symbol)
        contract = self._market.contract(symbol)
        bar, chain = (
            self._market.fresh(contract.price_symbol if contract else symbol),
            self._market.chains.get(symbol),
        )
        return bool(
            (bar and bar.price is not None) or (chain and chain.instant == self._market.now)
        )

    def price(self, symbol: str) -> float:
        """The price that would mark a position now: its quote, or else its model's."""
        self._check_symbol(symbol)
        contract = self._market.catalog.find(symbol)
        if contract is None or pricer_for(contract).linear:
            return self._market.price(contract.price_symbol if contract else symbol)
        return self._book.price(contract)

    def history(self, symbol: str, count: int, field: str = "price") -> Array:
        """A field of the last `count` bars, oldest first: fewer at the start, NaN where missing."""
        self._check_symbol(symbol)
        check_window(count, self._engine.settings.history_bars)
        if field not in _FIELDS:
            raise InputError(f"a bar has no field {field!r}. {suggestion(field, _FIELDS)}")
        window = self._market.bars.get(symbol, ())
        if len(window) < count:
            self._short_history[symbol] = self._market.now, count
        newest_first = islice(reversed(window), count)
        return np.array([getattr(bar, field) for bar in newest_first][::-1], dtype=float)

    def exchange_rate(self, currency: str, into: str | None = None) -> float:
        """Units of `into`, by default the run's currency, for one of `currency`."""
        return self._market.exchange_rate(currency, into or self.currency)

    def rate(self, currency: str, years: float) -> float:
        """The continuous zero rate for that many years of 365 days."""
        return float(self._market.rate(currency, np.array([float(years)]))[0])

    def dividend_yield(self, symbol: str, years: float) -> float:
        """The continuous yield for that many years; zero if it has none."""
        self._check_symbol(symbol)
        return float(self._market.dividend_yield(symbol, np.array([float(years)]))[0])

    def dividends(self, symbol: str) -> list[Dividend]:
        """Dividends declared and not yet ex, soonest first; for an index, in its points."""
        self._check_symbol(symbol)
        return self._market.coming_dividends(symbol)

    def index_shares(self, symbol: str) -> dict[str, float]:
        """The shares of each member of an index that are together worth its level."""
        if symbol not in self._market.indices.indices:
            raise InputError(f"{symbol!r} is not an index with members")
        return self._market.indices.shares_per_point(symbol)

    def volatility(self, symbol: str, strike: float, years: float) -> float:
        """The market's volatility for an option on this symbol."""
        return float(
            self._market.volatility(symbol, np.array([float(strike)]), np.array([float(years)]))[0]
        )

    def chain(self, symbol: str) -> Chain | None:
        """The latest quotes of a chain of options, or None before the first."""
        self._check_symbol(symbol)
        return self._market.chains.get(symbol)

    def futures(self, symbol: str) -> list[Future]:
        """A chain's contracts that have had a price and have not expired, nearest first."""
        return listed_futures(self._market, self._futures_chain(symbol))

    def continuous(self, symbol: str, rule: RollRule | None = None) -> ContinuousFutures:
        """A chain's continuous series under a roll rule: its `contract` and adjusted `prices`."""
        return self._engine.continuous.get(self._futures_chain(symbol), rule or RollRule())

    def constant_maturity(self, symbol: str, days: float, count: int = 1) -> Array:
        """A chain's last `count` prices at `days` calendar days ahead; NaN beyond its contracts."""
        check_window(count, self._engine.settings.history_bars)
        return constant_maturity(self._market, self._futures_chain(symbol), days, count)

    def instrument(self, symbol: str) -> Instrument:
        """The terms of a contract or a futures chain, with currency and expiry time filled in."""
        return self._market.catalog.futures.get(symbol) or self._market.known_contract(symbol)

    def add_instrument(self, contract: Kind) -> Kind:
        """Declare a contract during the run, and get it back with its defaults filled in."""
        added = cast(Kind, self._market.catalog.add(contract))
        self._engine.lifecycles.declare(added)
        return added

    def calendar(self, symbol: str) -> Calendar:
        """The instrument's trading days: Monday to Friday if it names no calendar."""
        self._check_symbol(symbol)
        return self._market.catalog.calendar(symbol) or self._market.catalog.calendars[None]

    def _futures_chain(self, symbol: str) -> str:
        chains = self._market.catalog.futures
        if symbol not in chains:
            raise InputError(
                f"{symbol!r} is not a futures chain. {suggestion(str(symbol), chains)}"
            )
        return symbol
