"""Paying dated amounts of money."""

from collections.abc import Iterable
from typing import cast

from backtester.dates import Instant
from backtester.instruments import FxSpot
from backtester.instruments.currencies import Receivable
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import Lifecycle, expire, lifecycle_for
from backtester.portfolio.lifecycles.currencies.forwards import close_of, payment_instant
from backtester.portfolio.positions import Position


class ReceivableLifecycle(Lifecycle):
    def priced_by(self, contract: Receivable, market: Market) -> Iterable[str]:
        """The pairs that have its currency: a run that starts with it waits for one of them."""
        return [
            pair.symbol
            for pair in market.catalog.contracts.values()
            if isinstance(pair, FxSpot) and contract.currency in (pair.base, pair.currency)
        ]

    def dates(self, contract: Receivable, market: Market) -> Iterable[Instant]:
        return (payment_instant(contract, contract.due, market),)

    def last_trade(self, contract: Receivable, market: Market) -> Instant:
        return close_of(contract, contract.due, market)

    def settle(self, position: Position, book: Book) -> None:
        if book.market.now >= self.last_trade(cast(Receivable, position.contract), book.market):
            expire(position, book, 1.0, "payment")


@lifecycle_for.register
def _(contract: Receivable) -> Lifecycle:
    return ReceivableLifecycle()
