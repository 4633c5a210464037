"""Expiry, early exercise and daily margining of calls and puts."""

import math
from collections.abc import Iterable
from typing import cast

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, Instant, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.instruments import Equity, Option
from backtester.market.market import Market
from backtester.portfolio.attribution import UNEXPLAINED
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import (
    Lifecycle,
    expire,
    expiry_dates,
    final_bar,
    lifecycle_for,
    start_of_day,
)
from backtester.portfolio.positions import Position
from backtester.pricing import exercise_choice


class OptionLifecycle(Lifecycle):
    def dates(self, contract: Option, market: Market) -> Iterable[Instant]:
        return expiry_dates(contract, market)

    def watched(self, contract: Option, market: Market) -> Iterable[str]:
        expired = market.now >= to_instant(contract.expiry)
        return (contract.settlement_series or contract.underlying,) if expired else ()

    def acts_daily(self, contract: Option) -> bool:
        return contract.margined or contract.exercise == "american"

    def settle(self, position: Position, book: Book) -> None:
        option = cast(Option, position.contract)
        if (level := _settlement_level(option, book.market)) is not None:
            _explain_settlement(position, book, level)
            _close_out(position, book, position.quantity, level, "expiry")

    def end_day(self, position: Position, book: Book) -> None:
        option, market = cast(Option, position.contract), book.market
        bar = market.last_priced(option.underlying)
        if (
            bar is None
            or bar.instant < start_of_day(market)
            or market.now >= to_instant(option.expiry)
        ):
            return
        if option.margined:
            book.settle(position, book.price(option))
        elif _is_exercised_early(position, book):
            reason = "exercise" if position.quantity > 0 else "assignment"
            _close_out(position, book, position.quantity, market.price(option.underlying), reason)

    def exercise(self, position: Position, book: Book, quantity: float) -> None:
        option, market = cast(Option, position.contract), book.market
        if option.exercise != "american":
            return super().exercise(position, book, quantity)
        if market.fresh(option.underlying) is None:
            raise MissingDataError(
                f"{option.symbol} cannot be exercised: {option.underlying} has no price now"
            )
        level = market.price(option.underlying)
        if option.sign * (level - option.strike) <= 0:
            raise InputError(
                f"{option.symbol} is not in the money, with {option.underlying} at {level:g}"
            )
        return _close_out(position, book, quantity, level, "exercise")


def _settlement_level(option: Option, market: Market) -> float | None:
    """The level that an option expires on, or None while it is awaited."""
    symbol = option.settlement_series or option.underlying
    if option.expiry_time == "close" or option.settlement_series:
        return None if final_bar(option, symbol, market) is None else market.price(symbol)
    opening, deadline = expiry_dates(option, market)
    if market.now < opening:
        return None
    for bar in market.bars.get(symbol, ()):
        # A bar stamped at the opening is the opening price; a later one carries it as `open`.
        level = bar.price if bar.instant == opening else bar.open if bar.instant > opening else None
        if level is not None:
            return level
    if market.now < deadline:
        return None
    raise MissingDataError(
        f"{option.symbol} settles on the opening price of {symbol} on {option.expiry:%Y-%m-%d}, "
        "and the data has none: give it an open column, or name a settlement_series"
    )


def _is_exercised_early(position: Position, book: Book) -> bool:
    """Whether a holder does better to exercise now than to wait for the next close."""
    option, market = cast(Option, position.contract), book.market
    intrinsic = option.sign * (market.price(option.underlying) - option.strike)
    if intrinsic <= 0:
        return False
    calendar = market.catalog.calendars[option.calendar]
    next_close = calendar.close(calendar.shift(calendar.day_of(market.now), 1))
    wait = (next_close - market.now) / MICROSECONDS_PER_YEAR
    valuation = book.value_one(option)
    factors, time_value = valuation.factors, float(valuation.price[0]) - intrinsic
    if valuation.quoted[0] and time_value > 0:
        # A holder would rather sell. But a short call is called away, as brokers warn, once the
        # dividend that goes ex before the next close is more than the time value left.
        dividend = sum(amount for years, amount in factors["dividends"] if years <= wait)
        return position.quantity < 0 and option.sign > 0 and dividend > time_value
    choice = exercise_choice(
        right=option.sign,
        strike=option.strike,
        time=(to_instant(option.expiry) - market.now) / MICROSECONDS_PER_YEAR,
        wait_years=wait,
        **factors,
    )
    return bool(np.all(choice.should_exercise))


def _close_out(position: Position, book: Book, quantity: float, level: float, reason: str) -> None:
    """Pay the intrinsic value. With delivery at `level`, that comes to delivery at the strike."""
    option = cast(Option, position.contract)
    intrinsic = _payoff(option, level)
    if intrinsic and option.settlement == "physical":
        _deliver(option, book, quantity, level)
    expire(position, book, intrinsic, reason, quantity)


def _payoff(option: Option, level: float) -> float:
    return max(option.sign * (level - option.strike), 0.0)


def _deliver(option: Option, book: Book, quantity: float, level: float) -> None:
    underlying = book.market.known_contract(option.underlying)
    delivered = due = option.sign * quantity * option.multiplier / underlying.multiplier
    if isinstance(underlying, Equity):
        # After an odd split a contract covers parts of shares.
        delivered = underlying.round_to_lot(due, toward_zero=True)
        if not math.isclose(delivered, due):
            message = f"{option.symbol} covers a part of a lot of {underlying.symbol}, paid in cash"
            book.market.notify("cash_in_lieu", option.symbol, message)
    if delivered:
        book.trade(underlying, underlying.checked_quantity(delivered), level, "delivery")


def _explain_settlement(position: Position, book: Book, level: float) -> None:
    """The greeks explain the move to the underlying's price, which may not be the level paid on."""
    option = cast(Option, position.contract)
    if gap := _payoff(option, level) - _payoff(option, book.market.price(option.underlying)):
        amount = gap * position.quantity * option.multiplier
        book.attribution.add("settlement", position.currency, option.symbol, amount)
        book.attribution.add(UNEXPLAINED, position.currency, option.symbol, -amount)


@lifecycle_for.register
def _(contract: Option) -> Lifecycle:
    return OptionLifecycle()
