"""What a lifecycle is, and the steps that several share."""

from collections.abc import Iterable
from functools import singledispatch
from typing import Any

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.events import Bar, Expiry
from backtester.instruments import Contract
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.positions import Position


class Lifecycle:
    """The behaviour of one kind of contract. It keeps no state; this base does nothing.

    `pay` is called at each of `dates`. So are `observe` and `settle`, and also whenever a `watched`
    symbol has data.
    """

    has_path = False
    """Whether `observe` is called from the contract's declaration on, held or not."""

    def priced_by(self, contract: Any, market: Market) -> Iterable[str]:
        """The symbols that its model price follows. When one is fresh, that price can be dealt."""
        return (contract.underlying_symbol,)

    def dates(self, contract: Any, market: Market) -> Iterable[Instant]:
        return ()

    def watched(self, contract: Any, market: Market) -> Iterable[str]:
        """Asked when the position opens, and again after each of its `dates`."""
        return ()

    def last_trade(self, contract: Any, market: Market) -> Instant | None:
        """After this, orders are rejected."""
        expiry = getattr(contract, "expiry", None)
        return None if expiry is None else to_instant(expiry)

    def accrued(self, contract: Any, market: Market) -> float:
        """Points paid on top of a quoted price, such as a bond's accrued interest."""
        return 0.0

    def dealt(self, contract: Any, book: Book) -> None:
        """An order has filled at the model's price, and left a position."""

    def pay(self, position: Position, book: Book) -> None:
        """Pay what was already fixed, before the instant's data and trades. Prices are then ex."""

    def observe(self, contract: Any, book: Book) -> None:
        """Take fixings and test barriers into `market.state`, before the strategy runs."""

    def settle(self, position: Position, book: Book) -> None:
        """Pay, deliver and expire, after the strategy has run."""

    def end_day(self, position: Position, book: Book) -> None:
        """Called at the last instant of each day, if the contract `acts_daily`."""

    def acts_daily(self, contract: Any) -> bool:
        """The answer must be the same for all contracts that are valued in one batch."""
        return bool(contract.margined)

    def exercise(self, position: Position, book: Book, quantity: float) -> None:
        """The holder asks to exercise now."""
        raise InputError(f"{position.contract.symbol} cannot be exercised early")


@singledispatch
def lifecycle_for(contract: Contract) -> Lifecycle:
    """The lifecycle of a contract. A new kind of contract registers its own."""
    return Lifecycle()


def expiry_dates(contract: Any, market: Market) -> tuple[Instant, Instant]:
    """The expiry, and the end of its day: until then, a final price may still arrive."""
    expiry = to_instant(contract.expiry)
    day = market.catalog.calendars[contract.calendar].day_of(expiry - 1)
    return expiry, max(expiry, to_instant(day))


def final_bar(contract: Any, symbol: str, market: Market) -> Bar | None:
    """The bar of `symbol` on which a contract expires, or None while it is awaited.

    A price from an earlier trading day never settles a contract.
    """
    expiry, deadline = expiry_dates(contract, market)
    if market.now < expiry:
        return None
    calendar = market.catalog.calendars[contract.calendar]
    # An expiry at midnight closes the day before.
    day = calendar.day_of(expiry - 1)
    bar = market.last_priced(symbol)
    if bar is not None and calendar.day_of(bar.instant) >= calendar.shift(day, 0):
        if bar.instant != expiry:
            message = (
                f"{contract.symbol} expired on the price of {symbol} at "
                f"{format_instant(bar.instant)}"
            )
            market.notify("expiry_price", contract.symbol, message)
        return bar
    if market.now < deadline:
        return None
    latest = f"Its last is from {format_instant(bar.instant)}. " if bar else ""
    hint = "" if contract.calendar else "If that is a holiday, give the instrument a calendar."
    raise MissingDataError(
        f"{contract.symbol} cannot settle: {symbol} has no price on {day}. {latest}{hint}".strip()
    )


def expire(
    position: Position,
    book: Book,
    price: float,
    reason: str = "expiry",
    quantity: float | None = None,
) -> None:
    """Take a position, or a part of it, out of the book at its final price."""
    quantity = position.quantity if quantity is None else quantity
    book.trade(position.contract, -quantity, price, reason)
    book.bus.publish(Expiry(book.clock.time, position.contract.symbol, quantity, price, reason))


def start_of_day(market: Market) -> Instant:
    return market.now // MICROSECONDS_PER_DAY * MICROSECONDS_PER_DAY
