"""Noticing marks that rest on a price or an input from an earlier day."""

from collections.abc import Iterable, Iterator

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant
from backtester.market.currencies import route
from backtester.market.inputs import Rate
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for
from backtester.portfolio.lifecycles.base import start_of_day

# Rates are published late and move slowly, so a day or two's age says nothing.
_MAX_RATE_AGE = 10 * MICROSECONDS_PER_DAY


def notice_stale_prices(book: Book, foreign: Iterable[str], noticed: dict[str, Instant]) -> None:
    """One notice for each run of such marks. `noticed` has the bar that each last named."""
    market = book.market
    day_start = start_of_day(market)
    used = [
        ("stale_price", leg, day_start)
        for symbol in _symbols_used(book, foreign)
        for leg, _ in market.crosses.get(symbol) or [(symbol, False)]
    ]
    for rate in market.inputs.rate.values():
        if isinstance(rate, Rate) and rate.series:
            used.append(("stale_rate", rate.series, day_start - _MAX_RATE_AGE))
    for kind, symbol, oldest in used:
        bar = market.last_priced(symbol)
        if bar and bar.instant < oldest and noticed.get(symbol) != bar.instant:
            noticed[symbol] = bar.instant
            message = f"{symbol} is carried forward from {format_instant(bar.instant)}"
            market.notify(kind, symbol, message)


def _symbols_used(book: Book, foreign: Iterable[str]) -> Iterator[str]:
    market = book.market
    for batch in book.batches():
        contracts = batch.holdings.contracts
        if batch.pricer_type.linear:
            yield from [each.price_symbol for each in contracts]
            continue
        first, quoted = contracts[0], book.valuation(batch).quoted
        yield from lifecycle_for(first).priced_by(first, market)
        is_modelled = not (quoted[0] and quoted.all())
        if is_modelled and (model := market.volatility_model(first.underlying_symbol)):
            yield from model.series_used()
    for currency in foreign:
        yield from [symbol for symbol, _ in route(market, currency, book.currency)]
