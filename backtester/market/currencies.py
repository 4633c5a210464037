"""Exchange rates from whichever currency pairs the data has."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from backtester.dates import Instant, format_instant
from backtester.errors import MissingDataError
from backtester.instruments import Contract, FxSpot

if TYPE_CHECKING:
    from backtester.market.market import Market

Route = list[tuple[str, bool]]
"""Symbols to multiply together, each with whether it is quoted the other way round."""
Pairs = dict[tuple[str, str], tuple[str, bool]]
"""The one step of a route from each currency into another."""


def exchange_rate(
    market: "Market", price: Callable[[str], float], currency: str, into: str
) -> float:
    """Units of `into` for one of `currency`: direct, inverted, or crossed through a third."""
    return rate_along(route(market, currency, into), price, market.now)


def rate_along(legs: Route, price: Callable[[str], float], now: Instant) -> float:
    rate = 1.0
    for symbol, inverted in legs:
        quote = price(symbol)
        if quote <= 0:
            raise MissingDataError(
                f"{symbol} is {quote:g} at {format_instant(now)}: not an exchange rate"
            )
        rate = rate / quote if inverted else rate * quote
    return rate


def route(market: "Market", currency: str, into: str) -> Route:
    pairs = market.derived(
        "currency pairs",
        lambda: pairs_among(filter(market.last_priced, list(market.bars)), market.contract),
    )
    if found := find_route(pairs, currency, into):
        return found
    raise MissingDataError(
        f"no exchange rate from {currency} to {into} is known at {format_instant(market.now)}. "
        f"Add data for {currency}{into} or {into}{currency}."
    )


def find_route(pairs: Pairs, currency: str, into: str) -> Route:
    """The fewest steps, by the currencies first in the alphabet. Empty when there is no way."""
    if (currency, into) in pairs:
        return [pairs[currency, into]]
    routes: dict[str, Route] = {currency: []}
    reached, steps = [currency], sorted(pairs)
    for last in reached:
        for first, second in steps:
            if first == last and second not in routes:
                routes[second] = [*routes[last], pairs[first, second]]
                reached.append(second)
    return routes.get(into, [])


def pairs_among(symbols: Iterable[str], contract_of: Callable[[str], Contract | None]) -> Pairs:
    pairs: Pairs = {}
    for symbol in sorted(symbols):
        contract, letters = contract_of(symbol), symbol.replace("/", "")
        if isinstance(contract, FxSpot):
            base, quote = str(contract.base), str(contract.currency)
        elif contract is None and len(letters) == 6:
            base, quote = letters[:3], letters[3:]
        else:
            continue
        pairs[base, quote] = symbol, False
        pairs.setdefault((quote, base), (symbol, True))
    return pairs
