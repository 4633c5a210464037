"""The real prices that an order can meet at this instant."""

from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple

from backtester.dates import MICROSECONDS_PER_DAY, Instant
from backtester.events import Bar
from backtester.execution.orders import Order
from backtester.instruments import Contract, Option
from backtester.market.market import Market
from backtester.market.quotes import chain_bar, chain_of, trades_on_quotes
from backtester.market.scenario import Scenario
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for

_BARS_FOR_LENGTH = 6


class Offer(NamedTuple):
    """The path of the price on one side since an order could first trade.

    It runs from `first` to `last`, within `low` and `high`. `middle` is set for a real bid or ask,
    which has its spread in it already. Costs that are fractions fall on `notional`, if it is set.
    """

    first: float
    last: float
    low: float
    high: float
    volume: float | None = None
    middle: float | None = None
    source: str = "quote"
    notional: float | None = None


def offer_for(order: Order, book: Book) -> Offer | None:
    """None when there is no fresh price on the order's side: a carried price never fills."""
    market, contract = book.market, order.contract
    if contract.price_symbol in market.bars:
        bar = market.fresh(contract.price_symbol)
        offer = None if bar is None else _from_bar(order, bar, market)
        if offer is None or not (accrued := lifecycle_for(contract).accrued(contract, market)):
            return offer
        first, last, low, high = (price + accrued for price in offer[:4])
        return Offer(first, last, low, high, offer.volume, offer.middle and offer.middle + accrued)
    chain = chain_of(market, contract)
    if chain is not None and (listed := chain_bar(chain, contract)) is not None:
        return _from_bar(order, listed, market) if chain.instant == market.now else None
    if contract.chain_symbol != contract.symbol or not has_fresh_price(contract, market):
        return None
    first = last = book.price(contract)
    if isinstance(contract, Option) and (opening := _market_at_open(order, market)):
        first = float(book.value_one(contract, opening).price[0])
    symbol = contract.notional_symbol
    notional = market.price(symbol) if symbol else contract.stated_notional
    return Offer(first, last, min(first, last), max(first, last), None, None, "model", notional)


def has_fresh_price(contract: Contract, market: Market) -> bool:
    """Whether its quote is stamped now or, if it has none, a price that its model follows."""
    chain = chain_of(market, contract)
    if chain is not None and chain_bar(chain, contract) is not None:
        return chain.instant == market.now
    symbols: Iterable[str] = [contract.price_symbol]
    if contract.price_symbol not in market.bars:
        symbols = lifecycle_for(contract).priced_by(contract, market)
    return any(bar is not None and bar.price is not None for bar in map(market.fresh, symbols))


def _market_at_open(order: Order, market: Market) -> Scenario | None:
    """Where a hedge in the underlying would fill at its open, the option is dealt there too."""
    contract, now = order.contract, market.now
    bar = market.fresh(contract.underlying_symbol)
    if bar is None or bar.open is None or not bar.price or trades_on_quotes(market, bar):
        return None
    if not _placed_before_open(order, bar, market):
        return None
    move = {bar.symbol: bar.open / bar.price - 1}
    return Scenario(market, move, elapsed_microseconds=_opened_at(bar, contract, market) - now)


def _opened_at(bar: Bar, contract: Contract, market: Market) -> Instant:
    """When the latest bar began: the first time of trading within a bar's length before it.

    That length is the least of the last few gaps, since holidays and missing rows lengthen some.
    """
    calendar = market.catalog.calendars[contract.calendar]
    recent = islice(reversed(market.bars.get(bar.symbol, ())), _BARS_FOR_LENGTH)
    gaps = [later.instant - earlier.instant for later, earlier in pairwise(recent)]
    since = bar.instant - min(gaps, default=MICROSECONDS_PER_DAY)
    day = calendar.day_of(since)
    if since >= calendar.close(day) or not calendar.is_trading_day(day):
        day = calendar.shift(day, 1)
    opened = max(since, calendar.open(day))
    # Data that exists is used even when the calendar says that there is no trading.
    return opened if opened < bar.instant else max(since, bar.instant - MICROSECONDS_PER_DAY)


def _from_bar(order: Order, bar: Bar, market: Market) -> Offer | None:
    if trades_on_quotes(market, bar):
        price = bar.ask if order.quantity > 0 else bar.bid
        if price is None:
            return None
        middle = price if bar.bid is None or bar.ask is None else (bar.bid + bar.ask) / 2
        return Offer(price, price, price, price, bar.volume, middle)
    last = bar.close if bar.close is not None else bar.settle
    if last is None:
        return None
    if not _placed_before_open(order, bar, market):
        return Offer(last, last, last, last, bar.volume)
    first = last if bar.open is None else bar.open
    low = min(first, last, first if bar.low is None else bar.low)
    high = max(first, last, first if bar.high is None else bar.high)
    return Offer(first, last, low, high, bar.volume)


def _placed_before_open(order: Order, bar: Bar, market: Market) -> bool:
    """An order placed while a bar was forming may not trade at prices from before it existed."""
    placed, window = order.placed, market.bars.get(bar.symbol)
    if window and len(window) > 1 and placed <= window[-2].instant:
        return True
    if order.contract.calendar is None or placed == bar.instant:
        return False
    calendar = market.catalog.calendars[order.contract.calendar]
    if placed > calendar.open(calendar.day_of(bar.instant)):
        return False
    # A bar of a week opened days before its last day did.
    return placed <= _opened_at(bar, order.contract, market)
