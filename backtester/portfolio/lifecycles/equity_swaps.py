"""Settlement of contracts for difference and total return swaps."""

from collections.abc import Iterable
from datetime import date
from itertools import count, takewhile
from typing import cast

import pandas as pd

from backtester.dates import Instant
from backtester.instruments import Cfd, TotalReturnSwap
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


class CfdLifecycle(Lifecycle):
    def end_day(self, position: Position, book: Book) -> None:
        book.settle(position, book.market.price(position.contract.underlying_symbol))


class TotalReturnSwapLifecycle(Lifecycle):
    def dates(self, contract: TotalReturnSwap, market: Market) -> Iterable[Instant]:
        return expiry_dates(contract, market)

    def watched(self, contract: TotalReturnSwap, market: Market) -> Iterable[str]:
        return (contract.underlying,)

    def settle(self, position: Position, book: Book) -> None:
        swap, market = cast(TotalReturnSwap, position.contract), book.market
        if final_bar(swap, swap.underlying, market) is not None:
            expire(position, book, market.price(swap.underlying))

    def end_day(self, position: Position, book: Book) -> None:
        """Reset at the first close on or after each reset date."""
        swap, market = cast(TotalReturnSwap, position.contract), book.market
        calendar, state = market.catalog.calendars[swap.calendar], market.state(swap.symbol)
        today, bar = calendar.day_of(market.now), market.last_priced(swap.underlying)
        if swap.reset_months is None or bar is None or calendar.day_of(bar.instant) < today:
            return
        expiry_day = calendar.day_of(swap.expiry)
        due = date.fromisoformat(state.get("next_reset", "9999-01-01")) <= today
        if due:
            book.settle(position, market.price(swap.underlying))
            state["interest_due"] = True
        if due or "next_reset" not in state:
            back = (
                (expiry_day - pd.DateOffset(months=months)).date()
                for months in count(0, swap.reset_months)
            )
            state["next_reset"] = str(
                min(takewhile(lambda day: day > today, back), default=expiry_day)
            )


@lifecycle_for.register
def _(contract: Cfd) -> Lifecycle:
    return CfdLifecycle()


@lifecycle_for.register
def _(contract: TotalReturnSwap) -> Lifecycle:
    return TotalReturnSwapLifecycle()
