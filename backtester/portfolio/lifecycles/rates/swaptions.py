"""Exercise of a European swaption."""

from collections.abc import Iterator
from typing import cast

from backtester.dates import Instant, to_instant
from backtester.instruments.rates import Swaption
from backtester.instruments.rates.base import RateContract
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import Lifecycle, expire, lifecycle_for
from backtester.portfolio.lifecycles.rates.payments import PaymentsLifecycle
from backtester.portfolio.positions import Position


class SwaptionLifecycle(PaymentsLifecycle):
    """Its payments are those of its swap, and none is made before it is exercised."""

    def dates(self, contract: RateContract, market: Market) -> Iterator[Instant]:
        yield to_instant(contract.last_day)

    def last_trade(self, contract: RateContract, market: Market) -> Instant:
        return to_instant(contract.last_day)

    def settle(self, position: Position, book: Book) -> None:
        swaption, quantity = cast(Swaption, position.contract), position.quantity
        if book.clock.now < to_instant(swaption.last_day):
            return
        value = book.price(swaption)
        expire(position, book, value, "exercise" if value > 0 else "expiry")
        if value > 0 and swaption.settlement == "physical":
            book.market.catalog.add(swaption.swap)
            self.observe(swaption.swap, book)
            book.trade(swaption.swap, quantity, value, "exercise", price_source="model")


@lifecycle_for.register
def _(contract: Swaption) -> Lifecycle:
    return SwaptionLifecycle()
