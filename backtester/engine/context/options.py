"""The options that a strategy can choose from, and what dealing in them costs."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_YEAR, to_datetime, to_instant
from backtester.engine.context.base import ContextBase
from backtester.engine.context.delta_inputs import UnderlyingInputs, listed_rows, option_rows
from backtester.errors import InputError, suggestion
from backtester.execution.offers import offer_for
from backtester.execution.orders import Order
from backtester.hedging.deltas import OptionRows, delta_model
from backtester.instruments import Option, Options
from backtester.market.market import Market
from backtester.market.surfaces.listed import ListedExpiry, expiries_of
from backtester.pricing.pricers.options import carry, option_table


class Listing:
    """One expiry of a declared chain, as it is quoted now."""

    def __init__(self, market: Market, listed: ListedExpiry) -> None:
        self._market, self._listed = market, listed
        self.chain, self.underlying = listed.root, listed.underlying
        self.expiry = to_datetime(listed.expiry)
        self.days = listed.years * 365

    @property
    def dealable(self) -> NDArray[np.bool_]:
        """For each of `options`, whether it can be both bought and sold."""
        listed = self._listed
        if np.isnan(listed.ask).all():
            return listed.price > 0
        return (listed.bid > 0) & (listed.ask > 0)

    def options(self, delta: Any = None) -> OptionRows:
        """Marks, implied volatilities and greeks per unit. `delta` names a delta model."""
        rows = listed_rows(self._listed)
        if delta is None:
            return rows
        inputs = UnderlyingInputs(self._market, self._market, self.underlying)
        return inputs.deltas(delta_model(delta), rows)

    def option(self, sign: float, strike: float) -> Option:
        """The contract of a call (+1) or a put (-1)."""
        return self._market.catalog.option(self.chain, self.expiry, sign, float(strike))


class OptionsContext(ContextBase):
    def option_chains(self, symbol: str) -> list[str]:
        """The roots of the declared chains whose greeks net with this symbol's."""
        name, market = self.underlying(symbol), self._market
        declared = market.catalog.options.values()
        return [
            each.symbol for each in declared if market.risk_name(each.underlying_symbol) == name
        ]

    def listings(self, chain: str) -> list[Listing]:
        """A declared chain's expiries, nearest first; none unless it has quotes stamped now."""
        market = self._market
        if chain not in market.catalog.options:
            hint = suggestion(str(chain), market.catalog.options)
            raise InputError(f"{chain!r} is not declared as a chain of options. {hint}")
        quoted = market.chains.get(chain)
        if quoted is None or quoted.instant != market.now:
            return []
        listed = expiries_of(market, quoted)
        return [Listing(market, each) for each in listed if market.last_priced(each.underlying)]

    def model_options(
        self, underlying: str, expiry: datetime, sign: float, strikes: Sequence[float]
    ) -> OptionRows:
        """European calls (+1) or puts (-1) at the market's volatilities, whether listed or not."""
        market, strike = self._market, np.array(strikes, dtype=float)
        self._check_symbol(underlying)
        years = np.full(len(strike), (to_instant(expiry) - market.now) / MICROSECONDS_PER_YEAR)
        if not len(strike) or years[0] <= 0:
            raise InputError("model_options needs at least one strike, and an expiry after now")
        contract, signs = market.contract(underlying), np.full(len(strike), float(sign))
        currency = (contract.currency if contract else None) or self.currency
        inputs = carry(market, underlying, currency, years)
        volatility, normal = (
            market.volatility(underlying, strike, years),
            market.is_normal(underlying),
        )
        greeks = option_table(Options(underlying), normal, signs, strike, inputs, volatility)
        return option_rows(inputs, signs, strike, volatility, greeks)

    def dealing_cost(self, symbol: str) -> float | None:
        """Spread, slippage and commission on one contract; None unless both sides have a price now.

        Fees per order and market impact are left out, since they depend on the order's size.
        """
        contract, now = self._broker.tradable(symbol), self._market.now
        ask, bid = (offer_for(Order(0, contract, side, side, now), self._book) for side in (1, -1))
        if ask is None or bid is None:
            return None
        costs, points = self._broker.filler.costs_of(contract), (ask.last - bid.last) / 2
        if ask.middle is None and costs.spread:
            points += costs.spread.half(ask.last)
        if costs.slippage:
            points += costs.slippage.move(ask.last, 0.0)
        if fee := costs.commission:
            points += fee.per_unit / contract.multiplier + fee.fraction * abs(ask.last)
        return float(points * contract.multiplier)
