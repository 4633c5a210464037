"""Exchange rates from whichever currency pairs the data has."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from backtester.dates import format_instant
from backtester.errors import MissingDataError
from backtester.instruments import FxSpot

if TYPE_CHECKING:
    from backtester.market.market import Market

Route = list[tuple[str, bool]]
"""Symbols to multiply together, each with whether it is quoted the other way round."""


def exchange_rate(
    market: "Market", price: Callable[[str], float], currency: str, into: str
) -> float:
    """Units of `into` for one of `currency`: direct, inverted, or crossed through a third."""
    rate = 1.0
    for symbol, inverted in route(market, currency, into):
        quote = price(symbol)
        if quote <= 0:
            raise MissingDataError(
                f"{symbol} is {quote:g} at {format_instant(market.now)}: not an exchange rate"
            )
        rate = rate / quote if inverted else rate * quote
    return rate


def route(market: "Market", currency: str, into: str) -> Route:
    pairs = market.derived("currency pairs", lambda: _priced_pairs(market))
    if (currency, into) in pairs:
        return [pairs[currency, into]]
    for first, third in sorted(pairs):
        if first == currency and (third, into) in pairs:
            return [pairs[currency, third], pairs[third, into]]
    raise MissingDataError(
        f"no exchange rate from {currency} to {into} is known at {format_instant(market.now)}. "
        f"Add data for {currency}{into} or {into}{currency}."
    )


def _priced_pairs(market: "Market") -> dict[tuple[str, str], tuple[str, bool]]:
    pairs: dict[tuple[str, str], tuple[str, bool]] = {}
    for symbol in sorted(market.bars):
        contract, letters = market.contract(symbol), symbol.replace("/", "")
        if isinstance(contract, FxSpot):
            base, quote = str(contract.base), str(contract.currency)
        elif contract is None and len(letters) == 6:
            base, quote = letters[:3], letters[3:]
        else:
            continue
        if market.last_priced(symbol):
            pairs[base, quote] = symbol, False
            pairs.setdefault((quote, base), (symbol, True))
    return pairs
