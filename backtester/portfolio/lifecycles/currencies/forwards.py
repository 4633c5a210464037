"""Striking and delivering currency forwards and swaps."""

from collections.abc import Iterable
from datetime import date
from typing import Any, cast

from backtester.dates import Instant
from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.instruments.currencies.forwards import FxExchange, FxForward, Leg
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import Lifecycle, expire, lifecycle_for
from backtester.portfolio.positions import Position
from backtester.pricing.currencies.parity import pair_of, parity, today


class FxExchangeLifecycle(Lifecycle):
    def dates(self, contract: FxExchange, market: Market) -> Iterable[Instant]:
        first = payment_instant(contract, contract.legs[0].delivery, market)
        return (market.now, first) if _unfixed(contract, market) else (first,)

    def last_trade(self, contract: FxExchange, market: Market) -> Instant:
        return close_of(contract, contract.legs[0].delivery, market)

    def observe(self, contract: FxExchange, book: Book) -> None:
        market = book.market
        for leg in _unfixed(contract, market):
            rate = float(parity(market, contract.underlying, [leg.delivery]).forward[0])
            market.state(contract.symbol)[leg.name] = rate
            book.record_fixing(contract.symbol, leg.name, rate)

    def dealt(self, contract: FxExchange, book: Book) -> None:
        """A later trade's price is a present value, so the rate that it stands for is told too."""
        if not _unfixed(contract, book.market):
            found = parity(book.market, contract.underlying, [contract.delivery])
            book.record_fixing(contract.symbol, "dealt_rate", float(found.forward[0]))

    def settle(self, position: Position, book: Book) -> None:
        contract, market = cast(FxExchange, position.contract), book.market
        # A fill at the close comes after the instant's fixings.
        self.observe(contract, book)
        first, *later = contract.legs
        if market.now < self.last_trade(contract, market):
            return
        rates = {leg: leg.rate or market.state(contract.symbol)[leg.name] for leg in contract.legs}
        quantity, price = position.quantity, book.price(contract)
        deliver(book, contract.underlying, first.sign * quantity * contract.multiplier)
        for leg in later:
            open_forward(book, contract, leg.sign * quantity, rates[leg], leg.delivery)
        expire(position, book, price, "delivery")


def close_of(contract: Contract, day: date, market: Market) -> Instant:
    return market.catalog.calendars[contract.calendar].close(day)


def payment_instant(contract: Contract, day: date, market: Market) -> Instant:
    """The close of the day on which a held contract pays. One from an earlier day is refused."""
    if day < today(market) and close_of(contract, day, market) < market.now:
        raise InputError(f"{contract.symbol} cannot be held on {today(market)}: it paid on {day}")
    return max(close_of(contract, day, market), market.now)


def deliver(book: Book, symbol: str, units: float) -> None:
    """Buy base currency at spot. With the contract closed at its value, that is at its own rate."""
    pair, spot = pair_of(book.market, symbol), book.market.price(symbol)
    quantity = pair.round_to_lot(units / pair.multiplier)
    if quantity:
        book.trade(pair, quantity, spot, "delivery")
    if odd := units - quantity * pair.multiplier:
        book.exchange(symbol, {str(pair.base): odd, str(pair.currency): -odd * spot})


def open_forward(book: Book, origin: Contract, quantity: float, rate: float, day: date) -> None:
    """Hold what is left of a contract as a forward, bought at its value."""
    forward = FxForward(
        f"{origin.symbol}-DELIVERY",
        underlying=origin.underlying_symbol,
        delivery=day,
        rate=rate,
        **origin.shared_terms(),
    )
    take_over(book, forward, quantity)


def take_over(book: Book, contract: Any, quantity: float) -> None:
    contract = book.market.catalog.add(contract)
    price = book.price(contract)
    book.trade(contract, quantity, price, "delivery", price_source="model")


def _unfixed(contract: FxExchange, market: Market) -> list[Leg]:
    return [
        leg
        for leg in contract.legs
        if leg.rate is None and leg.name not in market.state(contract.symbol)
    ]


@lifecycle_for.register
def _(contract: FxExchange) -> Lifecycle:
    return FxExchangeLifecycle()
