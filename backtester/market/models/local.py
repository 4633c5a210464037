"""Dupire's local volatility, read from another source of volatilities."""

from collections.abc import Iterable
from dataclasses import field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from backtester.market.inputs import VolatilityInput, VolatilityModel
from backtester.market.surfaces import ChainSurface
from backtester.market.surfaces.forwards import forwards, observed
from backtester.pricing.arguments import Array
from backtester.pricing.models import dupire_process
from backtester.pricing.processes import LocalVolatilityProcess, Process
from backtester.pricing.view import MarketView
from backtester.validation import terms

if TYPE_CHECKING:
    from backtester.market.market import Market


@terms
class LocalVolatility(VolatilityModel):
    """Calls and puts keep the volatilities of `surface`, and exotics take the diffusion it implies.

    By default the surface is SVI fitted to the chain. It must be smooth in strike.
    """

    kind: ClassVar[Any] = LocalVolatilityProcess
    surface: VolatilityInput = field(default_factory=lambda: ChainSurface(fit="svi"))

    def __post_init__(self) -> None:
        if self.surface.normal:
            raise ValueError("surface must have lognormal volatilities")

    def series_used(self) -> Iterable[str]:
        return self.surface.series_used()

    def volatilities(self, market: "Market", symbol: str, strike: Array, years: Array) -> Array:
        return self.surface.volatilities(market, symbol, strike, years)

    def process(self, market: MarketView, symbol: str) -> Process:
        """The diffusion as of now. In a scenario each strike keeps its implied volatility."""

        def implied(ratio: Array, years: float) -> Array:
            strike = ratio * forwards(market, symbol, np.array([years]))
            levels = self.volatilities(observed(market), symbol, strike, np.full(len(ratio), years))
            return market.shifted_volatility(symbol, levels)

        message = (
            f"{symbol}'s surface has an arbitrage, where its local volatility is held in bounds"
        )
        return dupire_process(implied, lambda _: market.notify("arbitrage", symbol, message))
