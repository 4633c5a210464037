"""All that a strategy can see and do. Nothing here reaches past the present instant."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from backtester.dates import Calendar
from backtester.errors import InputError, suggestion
from backtester.events import Bar, Chain, Event
from backtester.instruments import Contract, Future, Instrument
from backtester.market.continuous import (
    ContinuousFutures,
    check_window,
    constant_maturity,
    listed_futures,
)
from backtester.market.inputs import volatility_model
from backtester.market.rolls import RollRule
from backtester.market.scenario import Scenario
from backtester.portfolio.ledger import CASH, RECEIVABLE
from backtester.portfolio.lifecycles import lifecycle_for
from backtester.portfolio.marks import marked_batches
from backtester.portfolio.risk import book_greeks, restated
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import GREEK_NAMES, Greeks

if TYPE_CHECKING:
    from backtester.engine.engine import Engine

Kind = TypeVar("Kind", bound=Contract)
_FIELDS = (*Bar._fields[2:], "price")


class WorkingOrder(NamedTuple):
    """An order that has not yet filled whole. `remaining` is signed."""

    number: int
    symbol: str
    kind: str
    remaining: float
    package: int | None


class Context:
    """The first argument of every handler.

    `state` is a dict for what the strategy must remember. Keep to JSON values in it, and the same
    strategy object can serve many runs.
    """

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._market = engine.market
        self._book = engine.book
        self._broker = engine.broker
        self.state: dict[str, Any] = {}

    # The market.

    @property
    def now(self) -> datetime:
        return self._market.clock.time

    @property
    def currency(self) -> str:
        """The currency that the run reports in."""
        return self._book.currency

    def bar(self, symbol: str) -> Bar | None:
        """The latest bar, however old, or None before the first."""
        self._check_symbol(symbol)
        return self._market.latest(symbol)

    def is_fresh(self, symbol: str) -> bool:
        """Whether the symbol has a price, or a chain of options, stamped now."""
        self._check_symbol(symbol)
        bar, chain = self._market.fresh(symbol), self._market.chains.get(symbol)
        return bool(
            (bar and bar.price is not None) or (chain and chain.instant == self._market.now)
        )

    def price(self, symbol: str) -> float:
        """The price that would mark a position now: its quote, or else its model's."""
        self._check_symbol(symbol)
        contract = self._market.catalog.find(symbol)
        if contract is None or contract.underlying_symbol == symbol:
            return self._market.price(symbol)
        return float(self._book.value_one(contract).price[0])

    def history(self, symbol: str, count: int, field: str = "price") -> Array:
        """A field of the last `count` bars, oldest first: fewer at the start, NaN where missing."""
        self._check_symbol(symbol)
        check_window(count, self._engine.settings.history_bars)
        if field not in _FIELDS:
            raise InputError(f"a bar has no field {field!r}. {suggestion(field, _FIELDS)}")
        newest_first = islice(reversed(self._market.bars.get(symbol, ())), count)
        return np.array([getattr(bar, field) for bar in newest_first][::-1], dtype=float)

    def exchange_rate(self, currency: str, into: str | None = None) -> float:
        """Units of `into`, by default the run's currency, for one of `currency`."""
        return self._market.exchange_rate(currency, into or self.currency)

    def rate(self, currency: str, years: float) -> float:
        """The continuous zero rate for that many years of 365 days."""
        return float(self._market.rate(currency, np.array([float(years)]))[0])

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

    # Instruments.

    def instrument(self, symbol: str) -> Instrument:
        """The terms of a contract or a futures chain, with currency and expiry time filled in."""
        return self._market.catalog.futures.get(symbol) or self._market.known_contract(symbol)

    def add_instrument(self, contract: Kind) -> Kind:
        """Declare a contract during the run, and get it back with its defaults filled in."""
        return cast(Kind, self._market.catalog.add(contract))

    def calendar(self, symbol: str) -> Calendar:
        """The instrument's trading days: Monday to Friday if it names no calendar."""
        self._check_symbol(symbol)
        return self._market.catalog.calendar(symbol) or self._market.catalog.calendars[None]

    def underlying(self, symbol: str) -> str:
        """The name under which this symbol's greeks net with others."""
        self._check_symbol(symbol)
        contract = self._market.catalog.find(symbol)
        return self._market.risk_name(contract.underlying_symbol if contract else symbol)

    # The book.

    def position(self, symbol: str, *, working: bool = False) -> float:
        """The quantity held. `working` adds orders that are working and wait for no trigger."""
        if symbol not in self._book.positions:
            self._market.known_contract(symbol)
        return self._broker.expected_quantity(symbol) if working else self._book.quantity(symbol)

    @property
    def positions(self) -> dict[str, float]:
        return {symbol: position.quantity for symbol, position in self._book.positions.items()}

    def cash(self, currency: str | None = None) -> float:
        """The balance in one currency, or all of it in the run's, with interest to date."""
        balances = dict(self._book.ledger.balances[CASH])
        for code, interest in self._engine.interest.accrued.items():
            balances[code] += interest
        return balances.get(currency, 0.0) if currency else self._book.in_run_currency(balances)

    @property
    def equity(self) -> float:
        """Cash, positions and dividends due, in the run's currency."""
        book = self._book
        held = sum(float(batch.value.sum()) * batch.exchange_rate for batch in marked_batches(book))
        return self.cash() + held + book.in_run_currency(book.ledger.balances[RECEIVABLE])

    def greeks(
        self,
        underlying: str,
        *,
        volatility: Any = None,
        adjust_volatility: Callable[[Array], Array] | None = None,
        working: bool = False,
    ) -> Greeks:
        """The book's greeks on one underlying, in that underlying's currency.

        `volatility`, in any form that `market.volatility` takes, replaces the market's for this
        answer only, and `adjust_volatility` maps whichever are used to others. `working` counts
        working orders as filled.
        """
        name = self.underlying(underlying)
        scenario = self._scenario(name, volatility, adjust_volatility)
        totals = book_greeks(self._book, scenario, name)
        if len(totals) > 1:
            raise InputError(
                f"positions on {name} are in several currencies, so their greeks do not add"
            )
        total = next(iter(totals.values()), np.zeros(len(GREEK_NAMES)))
        for order in self._broker.working.values() if working else ():
            contract = order.contract
            if not order.waiting_for_trigger and self.underlying(contract.symbol) == name:
                total = total + order.remaining * self._unit_greeks(contract, scenario)
        return Greeks(*total.tolist())

    def unit_greeks(self, symbol: str, *, volatility: Any = None) -> Greeks:
        """What one contract, multiplier included, adds to `greeks`."""
        scenario = self._scenario(self.underlying(symbol), volatility)
        return Greeks(*self._unit_greeks(self._market.known_contract(symbol), scenario).tolist())

    # Orders.

    @property
    def fill(self) -> str:
        """When the run's orders fill: at the "next" price, or at once at the "close"."""
        return self._engine.settings.execution.fill

    def order(
        self,
        symbol: str,
        quantity: float,
        *,
        limit: float | None = None,
        stop: float | None = None,
        touch: float | None = None,
    ) -> int | None:
        """Buy, or sell if negative, and return the order's number; None for a quantity of zero.

        A buy with a `stop` waits for the price to rise to it; with a `touch`, to fall to it.
        """
        return self._broker.place(symbol, quantity, limit, stop, touch)

    def order_target(
        self, symbol: str, quantity: float, *, limit: float | None = None
    ) -> int | None:
        """Trade to the whole lot nearest this position, counting the orders already working."""
        return self._broker.place_target(symbol, quantity, limit)

    def order_package(
        self, legs: Mapping[str, float], *, limit: float | None = None, all_or_none: bool = True
    ) -> int | None:
        """Trade several symbols together, all at one instant or not at all.

        `limit` is the most to pay, in points: the sum of quantity times price, over the smallest
        leg's size. Without `all_or_none`, legs fill as they can and open ones get a notice.
        """
        return self._broker.place_package(legs, limit, all_or_none)

    def exercise(self, symbol: str, quantity: float | None = None) -> None:
        """Exercise American options now: all that are held, unless a quantity is given."""
        contract, held = self._market.known_contract(symbol), self._book.quantity(symbol)
        quantity = held if quantity is None else contract.checked_quantity(quantity)
        if not 0 < quantity <= held:
            raise InputError(
                f"{quantity:g} of {symbol} cannot be exercised: the book holds {held:g}"
            )
        lifecycle_for(contract).exercise(self._book.positions[symbol], self._book, quantity)

    def cancel(self, number: int) -> bool:
        """Cancel an order or a package. False if it is no longer working."""
        return self._broker.cancel(number)

    @property
    def working_orders(self) -> list[WorkingOrder]:
        return [
            WorkingOrder(
                order.number, order.contract.symbol, order.kind, order.remaining, order.package
            )
            for order in self._broker.working.values()
        ]

    # Timers and output.

    def set_timer(
        self, name: str, *, at: datetime | None = None, every: timedelta | None = None
    ) -> None:
        """Call `on_timer` `at` a time, then `every` so often. It replaces a timer of that name."""
        self._engine.timers.set(name, at, every)

    def cancel_timer(self, name: str) -> None:
        self._engine.timers.cancel(name)

    def publish(self, event: Event) -> None:
        """Send an event of your own, stamped now, to its subscribers and to `on_event`."""
        if not isinstance(event, Event) or event.time != self.now:
            raise InputError(f"publish takes an Event whose time is context.now, not {event!r}")
        if type(event).__module__.startswith("backtester.events"):
            raise InputError(f"only the engine publishes {type(event).__name__} events")
        self._book.bus.publish(event)

    def record(self, table: str, /, **values: Any) -> None:
        """Add a row, stamped now, to a table of your own in `result.records`."""
        self._engine.recorder.record(table, values)

    def notify(self, kind: str, symbol: str, message: str) -> None:
        """Put a notice in the results. One that repeats an earlier one is left out."""
        self._market.notify(str(kind), str(symbol), str(message))

    def _unit_greeks(self, contract: Contract, scenario: Scenario | None) -> Array:
        greeks = self._book.value_one(contract, scenario).greeks[:, 0] * contract.multiplier
        return restated(self._market, contract, greeks)[1]

    def _scenario(
        self, underlying: str, volatility: Any, adjust: Callable[[Array], Array] | None = None
    ) -> Scenario | None:
        if volatility is None and adjust is None:
            return None
        models = {} if volatility is None else {underlying: volatility_model(volatility)}
        return Scenario(self._market, volatility_models=models, adjust_volatility=adjust)

    def _futures_chain(self, symbol: str) -> str:
        chains = self._market.catalog.futures
        if symbol not in chains:
            raise InputError(
                f"{symbol!r} is not a futures chain. {suggestion(str(symbol), chains)}"
            )
        return symbol

    def _check_symbol(self, symbol: str) -> None:
        market, known = self._market, self._engine.symbols
        if (
            symbol not in known
            and symbol not in market.bars
            and market.catalog.find(symbol) is None
        ):
            raise InputError(
                f"unknown symbol {symbol!r}: it is in no data. {suggestion(str(symbol), known)}"
            )
