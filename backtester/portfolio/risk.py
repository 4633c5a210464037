"""The book's greeks, netted by underlying."""

from collections.abc import Iterator, Sequence

import numpy as np

from backtester.instruments import Contract
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.currency_exposure import translation_deltas
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import CHARM, DELTA, GAMMA, GREEK_NAMES, SPEED, VANNA
from backtester.pricing.pricers import Valuation
from backtester.pricing.view import MarketView

# How many times each greek differentiates by the underlying's price.
_PRICE_ORDER = np.zeros(len(GREEK_NAMES))
_PRICE_ORDER[[DELTA, VANNA, CHARM]] = 1
_PRICE_ORDER[GAMMA] = 2
_PRICE_ORDER[SPEED] = 3


def risk_currency(market: Market, name: str, default: str) -> str:
    """Greeks on an instrument are in its currency, so that a quanto's net with the share's."""
    instrument = market.contract(name) or market.catalog.futures.get(name)
    return instrument.currency or default if instrument else default


def restated(market: Market, symbol: str, currency: str, greeks: Array) -> tuple[str, Array]:
    """The name under which risk to a symbol nets, and the greeks against that name's price."""
    name, ratio = market.risk_factor(symbol)
    if (into := risk_currency(market, name, currency)) != currency:
        greeks = greeks * market.exchange_rate(currency, into)
    return name, greeks if ratio == 1 else greeks * ratio**_PRICE_ORDER


def exposures(
    market: Market, contracts: Sequence[Contract], valuation: Valuation, units: Array, linear: bool
) -> Iterator[tuple[str, Array]]:
    """The greeks of `units` of each contract of a batch, with the names under which they net."""
    currency = str(contracts[0].currency)
    if linear:
        for contract, greeks in zip(contracts, (valuation.greeks * units).T, strict=True):
            yield restated(market, contract.underlying_symbol, currency, greeks)
        return
    yield restated(market, contracts[0].underlying_symbol, currency, valuation.greeks @ units)
    for symbol, table in valuation.other_greeks.items():
        yield restated(market, symbol, currency, table @ units)


def book_greeks(book: Book, scenario: MarketView | None = None) -> dict[tuple[str, str], Array]:
    """Totals in the order of `GREEK_NAMES`, by underlying and currency."""
    totals: dict[tuple[str, str], Array] = {}
    for batch in book.batches():
        holdings, valuation = batch.holdings, book.valuation(batch, scenario)
        linear = batch.pricer_type.linear
        for name, greeks in exposures(
            book.market, holdings.contracts, valuation, holdings.units, linear
        ):
            key = name, risk_currency(book.market, name, batch.currency)
            totals[key] = totals[key] + greeks if key in totals else greeks
    for pair, delta in translation_deltas(book, scenario):
        key = pair.symbol, str(pair.currency)
        totals[key] = totals.get(key, 0.0) + delta * (np.arange(len(GREEK_NAMES)) == DELTA)
    return totals
