"""An underlying's own forwards, about which its smiles and its model's paths lie."""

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


def forwards(market: MarketView, symbol: str, years: Array, spot: float | None = None) -> Array:
    """From the latest price, or from `spot`. A future is its own forward, so it needs no rate."""
    contract = market.contract(symbol)
    currency = (contract.currency if contract else None) or observed(market).catalog.currency
    found = carry(market, symbol, currency, years, not isinstance(contract, Future))
    if found.spot <= 0:
        raise InputError(f"{symbol} is {found.spot:g}, and its model needs a price above zero")
    return found._replace(spot=spot or found.spot).forward
