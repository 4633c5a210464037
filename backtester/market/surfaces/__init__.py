"""Volatility surfaces and implied yields, and the defaults for an underlying that has a chain."""

from typing import TYPE_CHECKING

from backtester.market.inputs import RateModel, VolatilityModel
from backtester.market.surfaces import quoted  # noqa: F401  Importing it lets run files name them.
from backtester.market.surfaces.fitted import ChainSurface
from backtester.market.surfaces.listed import chains_on, style_of
from backtester.market.surfaces.yields import ParityYield

if TYPE_CHECKING:
    from backtester.market.market import Market

__all__ = ["ChainSurface", "default_volatility", "default_yield"]

_SURFACE = ChainSurface()
_YIELD = ParityYield(otherwise=0.0)


def default_volatility(market: "Market", symbol: str) -> VolatilityModel | None:
    """The surface of the symbol's chains, if it has any."""
    return _SURFACE if market.chains and chains_on(market, symbol) else None


def default_yield(market: "Market", symbol: str) -> RateModel | None:
    """The yield implied by parity, if the symbol has a European chain."""
    chains = chains_on(market, symbol) if market.chains else ()
    european = any(style_of(market, chain).exercise == "european" for chain in chains)
    return _YIELD if european else None
