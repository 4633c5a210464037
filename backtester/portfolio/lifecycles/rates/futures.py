"""Conversion of a future whose index has ceased."""

from collections.abc import Iterable
from typing import cast

from backtester.dates import Instant, to_instant
from backtester.errors import InputError
from backtester.instruments import Future
from backtester.instruments.rates import RateFuture
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import Lifecycle, expire, lifecycle_for
from backtester.portfolio.lifecycles.futures import FutureLifecycle
from backtester.portfolio.positions import Position


class ConvertingLifecycle(FutureLifecycle):
    def dates(self, contract: Future, market: Market) -> Iterable[Instant]:
        return (self.last_trade(contract, market),)

    def last_trade(self, contract: Future, market: Market) -> Instant:
        return to_instant(cast(RateFuture, contract).last_day)

    def settle(self, position: Position, book: Book) -> None:
        future, market = cast(RateFuture, position.contract), book.market
        super().settle(position, book)
        if position.quantity and market.now >= self.last_trade(future, market):
            successor = market.known_contract(str(future.converts_to))
            if not isinstance(successor, RateFuture) or successor.multiplier != future.multiplier:
                raise InputError(
                    f"{future.symbol} converts to {successor.symbol}, so that must be a rate "
                    "future with the same multiplier"
                )
            quantity, price = position.quantity, market.price(future.symbol)
            expire(position, book, price, "conversion")
            book.trade(
                successor, quantity, price + 100 * future.index.fallback_spread, "conversion"
            )


@lifecycle_for.register
def _(contract: RateFuture) -> Lifecycle:
    return ConvertingLifecycle() if contract.converts_to else FutureLifecycle()
