"""Variation margin, first notice and expiry."""

from collections.abc import Iterable
from itertools import takewhile
from typing import cast

from backtester.dates import Instant
from backtester.instruments import Future
from backtester.market.market import Market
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


class FutureLifecycle(Lifecycle):
    def dates(self, contract: Future, market: Market) -> Iterable[Instant]:
        return expiry_dates(contract, market)

    def watched(self, contract: Future, market: Market) -> Iterable[str]:
        return (contract.symbol,)

    def settle(self, position: Position, book: Book) -> None:
        future, market = cast(Future, position.contract), book.market
        bar = market.fresh(future.symbol)
        if bar is not None and bar.settle is not None:
            book.settle(position, bar.settle)
        if (final := final_bar(future, future.symbol, market)) is not None:
            if final.settle is None:
                _notice_no_settlement(future, market)
            expire(position, book, market.price(future.symbol))

    def end_day(self, position: Position, book: Book) -> None:
        future, market = cast(Future, position.contract), book.market
        day_start = start_of_day(market)
        window = reversed(market.bars.get(future.symbol, ()))
        today = list(takewhile(lambda bar: bar.instant >= day_start, window))
        if today and all(bar.settle is None for bar in today):
            _notice_no_settlement(future, market)
            book.settle(position, market.price(future.symbol))
        calendar = market.catalog.calendars[future.calendar]
        if future.first_notice and calendar.day_of(market.now) >= calendar.day_of(
            future.first_notice
        ):
            message = (
                f"{future.symbol} is held on or after first notice, so delivery could be called"
            )
            market.notify("first_notice", future.symbol, message)


def _notice_no_settlement(future: Future, market: Market) -> None:
    message = f"{future.chain_symbol} has days with no settlement price: their last price is used"
    market.notify("no_settlement", future.chain_symbol, message)


@lifecycle_for.register
def _(contract: Future) -> Lifecycle:
    return FutureLifecycle()
