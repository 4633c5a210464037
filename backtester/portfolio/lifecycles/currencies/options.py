"""Exercising a currency option on one day, for delivery on another."""

from typing import cast

from backtester.instruments.currencies import FxOption, Receivable
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import Lifecycle, expire, final_bar, lifecycle_for
from backtester.portfolio.lifecycles.currencies.forwards import open_forward, take_over
from backtester.portfolio.lifecycles.options import OptionLifecycle
from backtester.portfolio.positions import Position
from backtester.pricing.currencies.parity import parity, today
from backtester.pricing.pricers.currencies.options import delivery_of


class FxOptionLifecycle(OptionLifecycle):
    def settle(self, position: Position, book: Book) -> None:
        option, market = cast(FxOption, position.contract), book.market
        fixing = option.settlement_series or option.underlying
        if final_bar(option, fixing, market) is None:
            return
        delivery = max(delivery_of(market, option), today(market))
        carried = parity(market, option.underlying, [delivery])
        at_fixing = carried._replace(spot=market.price(fixing))
        gain = max(option.sign * float(at_fixing.forward[0] - option.strike), 0.0)
        if gain and option.settlement == "physical":
            open_forward(book, option, option.sign * position.quantity, option.strike, delivery)
            gain = option.sign * float(carried.forward[0] - option.strike)
        elif gain:
            owed = Receivable(
                f"{option.symbol}-DELIVERY",
                due=delivery,
                currency=option.currency,
                calendar=option.calendar,
            )
            take_over(book, owed, position.quantity * option.multiplier * gain)
        expire(position, book, gain * float(carried.discount[0]))


@lifecycle_for.register
def _(contract: FxOption) -> Lifecycle:
    return FxOptionLifecycle()
