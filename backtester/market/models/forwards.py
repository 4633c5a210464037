"""The forwards about which a model's paths move."""

from typing import TYPE_CHECKING, cast

from backtester.errors import InputError
from backtester.instruments import Future
from backtester.pricing.arguments import Array
from backtester.pricing.pricers.options import carry
from backtester.pricing.view import MarketView

if TYPE_CHECKING:
    from backtester.market.market import Market


def observed(market: MarketView) -> "Market":
    return cast("Market", market.observed)


def forwards(market: MarketView, symbol: str, years: Array) -> Array:
    contract = market.contract(symbol)
    currency = (contract.currency if contract else None) or observed(market).catalog.currency
    found = carry(market, symbol, currency, years, not isinstance(contract, Future))
    if found.spot <= 0:
        raise InputError(f"{symbol} is {found.spot:g}, and its model needs a price above zero")
    return found.forward
