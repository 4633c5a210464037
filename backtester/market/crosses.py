"""Prices for declared currency pairs that the data has only by way of a third currency."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TypeVar

from backtester.dates import Instant
from backtester.events import Bar
from backtester.instruments import FxSpot
from backtester.market.catalog import Catalog
from backtester.market.currencies import Pairs, Route, find_route, pairs_among

Others = TypeVar("Others")


def cross_routes(catalog: Catalog, in_data: Collection[str]) -> dict[str, Route]:
    """The legs of each declared pair that has no data of its own, and can be crossed."""
    wanted = [
        each
        for each in catalog.contracts.values()
        if isinstance(each, FxSpot) and each.symbol not in in_data
    ]
    pairs: Pairs = pairs_among(in_data, catalog.contracts.get) if wanted else {}
    routes = {each.symbol: find_route(pairs, str(each.base), str(each.currency)) for each in wanted}
    return {symbol: legs for symbol, legs in routes.items() if legs}


def with_crosses(
    instants: Iterable[tuple[Instant, Sequence[Bar], Others]], routes: dict[str, Route]
) -> Iterator[tuple[Instant, Sequence[Bar], Others]]:
    """A cross has a bar only when all its legs have one, since a carried price must never fill."""
    for instant, bars, others in instants:
        priced = {bar.symbol: bar for bar in bars if (bar.price or 0.0) > 0}
        crosses = [
            _crossed(instant, symbol, [(priced[leg], inverted) for leg, inverted in legs])
            for symbol, legs in routes.items()
            if all(leg in priced for leg, _ in legs)
        ]
        if crosses:
            bars = sorted([*bars, *crosses], key=lambda bar: bar.symbol)
        yield instant, bars, others


def _crossed(instant: Instant, symbol: str, legs: list[tuple[Bar, bool]]) -> Bar:
    """A cross pays the spread of each leg. It has no high or low: the legs' differ in time."""
    middle = bid = ask = 1.0
    for bar, inverted in legs:
        price = bar.price or 0.0
        low, high = (bar.bid, bar.ask) if bar.bid and bar.ask else (price, price)
        if inverted:
            middle, bid, ask = middle / price, bid / high, ask / low
        else:
            middle, bid, ask = middle * price, bid * low, ask * high
    if not any(bar.bid and bar.ask for bar, _ in legs):
        return Bar(instant, symbol, close=middle)
    # The mid of two products is not the product of the mids, and marks must agree with the legs'.
    return Bar(instant, symbol, close=middle, bid=bid, ask=ask, settle=middle)
