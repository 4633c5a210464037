"""The book's greeks, netted by underlying."""

from collections.abc import Iterable, Sequence

import numpy as np

from backtester.instruments import Contract
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import CHARM, DELTA, GAMMA, GREEK_NAMES, SPEED, VANNA
from backtester.pricing.view import MarketView

# How many times each greek differentiates by the underlying's price.
_PRICE_ORDER = np.zeros(len(GREEK_NAMES))
_PRICE_ORDER[[DELTA, VANNA, CHARM]] = 1
_PRICE_ORDER[GAMMA] = 2
_PRICE_ORDER[SPEED] = 3


def restated(market: Market, contract: Contract, greeks: Array) -> tuple[str, Array]:
    """The name under which a contract's risk nets, and its greeks against that name's price."""
    name, ratio = market.risk_factor(contract.underlying_symbol)
    return name, greeks if ratio == 1 else greeks * ratio**_PRICE_ORDER


def book_greeks(
    book: Book, scenario: MarketView | None = None, underlying: str | None = None
) -> dict[tuple[str, str], Array]:
    """Totals in the order of `GREEK_NAMES`, by underlying and currency."""
    market = book.market
    totals: dict[tuple[str, str], Array] = {}
    for batch in book.batches():
        holdings = batch.holdings
        linear = batch.pricer_type.linear
        contracts: Sequence[Contract] = holdings.contracts if linear else holdings.contracts[:1]
        wanted = [
            index
            for index, contract in enumerate(contracts)
            if underlying in (None, market.risk_name(contract.underlying_symbol))
        ]
        if not wanted:
            continue
        table = book.valuation(batch, scenario).greeks
        sums: Iterable[Array] = (
            (table * holdings.units).T[wanted] if linear else [table @ holdings.units]
        )
        for index, greeks in zip(wanted, sums, strict=True):
            name, greeks = restated(market, contracts[index], greeks)
            key = name, batch.currency
            totals[key] = totals[key] + greeks if key in totals else greeks
    return totals
