"""The book's greeks, netted by underlying."""

from collections.abc import Callable, Iterator

import numpy as np

from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.currency_exposure import translation_deltas
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import CHARM, DELTA, GAMMA, GREEK_NAMES, SPEED, VANNA
from backtester.pricing.pricers import Pricer, Valuation
from backtester.pricing.view import MarketView

Adjust = Callable[[Pricer, Valuation, Array], tuple[Valuation, Array]]
"""Gives the valuation and the units to count in place of a batch's own."""

# How many times each greek differentiates by the underlying's price.
_PRICE_ORDER = np.zeros(len(GREEK_NAMES))
_PRICE_ORDER[[DELTA, VANNA, CHARM]] = 1
_PRICE_ORDER[GAMMA] = 2
_PRICE_ORDER[SPEED] = 3


def risk_currency(market: Market, name: str, default: str) -> str:
    """Greeks on an instrument are in its currency, so that a quanto's net with the share's."""
    instrument = market.contract(name) or market.catalog.futures.get(name)
    return instrument.currency or default if instrument else default


def _restated(
    market: Market, symbol: str, currency: str, greeks: Array
) -> tuple[tuple[str, str], Array]:
    """The name and currency under which risk to a symbol nets, and the greeks against them."""
    name, ratio = market.risk_factor(symbol)
    if (into := risk_currency(market, name, currency)) != currency:
        greeks = greeks * market.exchange_rate(currency, into)
    return (name, into), greeks if ratio == 1 else greeks * ratio**_PRICE_ORDER


def exposures(
    market: Market, pricer: Pricer, valuation: Valuation, units: Array
) -> Iterator[tuple[tuple[str, str], Array]]:
    """The greeks of `units` of each of a pricer's contracts, by underlying and currency."""
    contracts = pricer.contracts
    currency = contracts[0].currency
    if pricer.linear:
        table = valuation.greeks * units
        for column, contract in enumerate(contracts):
            yield _restated(market, contract.underlying_symbol, currency, table[:, column])
        return
    yield _restated(market, contracts[0].underlying_symbol, currency, valuation.greeks @ units)
    for symbol, table in valuation.other_greeks.items():
        yield _restated(market, symbol, currency, table @ units)


def book_greeks(
    book: Book,
    scenario: MarketView | None = None,
    *,
    adjust: Adjust | None = None,
    with_cash: bool = True,
) -> dict[tuple[str, str], Array]:
    """Totals in the order of `GREEK_NAMES`, by underlying and currency.

    `with_cash` counts foreign cash and assets in the delta of their currency pair.
    """
    totals: dict[tuple[str, str], Array] = {}
    for batch in book.batches():
        holdings, valuation = batch.holdings, book.valuation(batch, scenario)
        units = holdings.units
        if adjust:
            valuation, units = adjust(holdings.pricer, valuation, units)
        for key, greeks in exposures(book.market, holdings.pricer, valuation, units):
            totals[key] = totals[key] + greeks if key in totals else greeks
    for pair, delta in translation_deltas(book, scenario) if with_cash else ():
        key = pair.symbol, str(pair.currency)
        totals[key] = totals.get(key, 0.0) + delta * (np.arange(len(GREEK_NAMES)) == DELTA)
    return totals
