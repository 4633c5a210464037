"""A physical exposure pays once, on its date."""

from collections.abc import Iterable
from typing import cast

from backtester.dates import Instant
from backtester.instruments.futures import PhysicalExposure
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import (
    Lifecycle,
    expire,
    expiry_dates,
    final_bar,
    lifecycle_for,
)
from backtester.portfolio.positions import Position


class PhysicalLifecycle(Lifecycle):
    def dates(self, contract: PhysicalExposure, market: Market) -> Iterable[Instant]:
        return expiry_dates(contract, market)

    def watched(self, contract: PhysicalExposure, market: Market) -> Iterable[str]:
        return (contract.underlying,)

    def acts_daily(self, contract: PhysicalExposure) -> bool:
        return False

    def settle(self, position: Position, book: Book) -> None:
        exposure = cast(PhysicalExposure, position.contract)
        if final_bar(exposure, exposure.underlying, book.market) is not None:
            expire(position, book, book.market.price(exposure.underlying))


@lifecycle_for.register
def _(contract: PhysicalExposure) -> Lifecycle:
    return PhysicalLifecycle()
