"""The greeks of the book and of single contracts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from backtester.engine.context.base import ContextBase
from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.market.inputs import volatility_model
from backtester.market.scenario import Scenario
from backtester.portfolio.risk import book_greeks, exposures
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import GREEK_NAMES, Greeks
from backtester.pricing.pricers import pricer_for


class GreeksContext(ContextBase):
    def greeks(
        self,
        underlying: str,
        *,
        volatility: Any = None,
        adjust_volatility: Callable[[Array], Array] | None = None,
        working: bool = False,
    ) -> Greeks:
        """The book's greeks on one underlying, in that underlying's currency.

        `volatility`, in any form that `market.volatility` takes, replaces the market's for this
        answer only, and `adjust_volatility` maps whichever are used to others. `working` counts
        working orders as filled.
        """
        name = self.underlying(underlying)
        scenario = self._scenario(name, volatility, adjust_volatility)
        totals = [
            greeks
            for (each, _), greeks in book_greeks(self._book, scenario).items()
            if each == name
        ]
        if len(totals) > 1:
            raise InputError(
                f"positions on {name} are in several currencies, so their greeks do not add"
            )
        total = totals[0] if totals else np.zeros(len(GREEK_NAMES))
        for order in self._broker.working.values() if working else ():
            if not order.waiting_for_trigger:
                total = total + order.remaining * self._unit_greeks(order.contract, name, scenario)
        return Greeks(*total.tolist())

    def unit_greeks(self, symbol: str, *, volatility: Any = None) -> Greeks:
        """What one contract, multiplier included, adds to `greeks`."""
        contract, name = self._market.known_contract(symbol), self.underlying(symbol)
        return Greeks(*self._unit_greeks(contract, name, self._scenario(name, volatility)).tolist())

    def _unit_greeks(self, contract: Contract, underlying: str, scenario: Scenario | None) -> Array:
        linear, total = pricer_for(contract).linear, np.zeros(len(GREEK_NAMES))
        if linear and self.underlying(contract.symbol) != underlying:
            return total
        valuation, units = self._book.value_one(contract, scenario), np.array([contract.multiplier])
        for name, greeks in exposures(self._market, [contract], valuation, units, linear):
            if name == underlying:
                total += greeks
        return total

    def _scenario(
        self, underlying: str, volatility: Any, adjust: Callable[[Array], Array] | None = None
    ) -> Scenario | None:
        if volatility is None and adjust is None:
            return None
        models = {} if volatility is None else {underlying: volatility_model(volatility)}
        return Scenario(self._market, volatility_models=models, adjust_volatility=adjust)
