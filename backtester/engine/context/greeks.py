"""The greeks of the book and of single contracts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, to_instant
from backtester.engine.context.delta_inputs import UnderlyingInputs, with_model
from backtester.engine.context.options import OptionsContext
from backtester.errors import InputError
from backtester.hedging.deltas import DeltaModel, delta_model
from backtester.instruments import Contract
from backtester.market.inputs import volatility_model
from backtester.market.scenario import Scenario
from backtester.portfolio.positions import checked_value
from backtester.portfolio.risk import book_greeks, exposures
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import GREEK_NAMES, Greeks
from backtester.pricing.pricers import Pricer, Valuation, pricer_for

VolatilityMap = Callable[[Array], Array]


class _Question(NamedTuple):
    underlying: str
    scenario: Scenario | None
    delta: DeltaModel | None
    expiry_days: tuple[float, float] | None


class GreeksContext(OptionsContext):
    def greeks(
        self,
        underlying: str,
        *,
        volatility: Any = None,
        adjust_volatility: VolatilityMap | None = None,
        delta: Any = None,
        expiry_days: tuple[float, float] | None = None,
        working: bool = False,
    ) -> Greeks:
        """The book's greeks on one underlying, in that underlying's currency.

        `volatility`, in any form that `market.volatility` takes, replaces the market's for this
        answer only, and `adjust_volatility` maps whichever are used to others. `delta` names a
        delta model. `expiry_days` counts only what expires after the first number of days and by
        the second. `working` counts working orders as filled.
        """
        question = self._question(underlying, volatility, adjust_volatility, delta, expiry_days)
        totals = book_greeks(
            self._book,
            question.scenario,
            adjust=partial(self._as_asked, question),
            # Like a spot position, foreign cash never expires.
            with_cash=expiry_days is None or expiry_days[1] == np.inf,
        )
        found = [greeks for (name, _), greeks in totals.items() if name == question.underlying]
        if len(found) > 1:
            raise InputError(
                f"positions on {question.underlying} are in several currencies, so their greeks "
                "do not add"
            )
        total = found[0] if found else np.zeros(len(GREEK_NAMES))
        for order in self._broker.working.values() if working else ():
            if not order.waiting_for_trigger:
                total = total + order.remaining * self._unit_greeks(order.contract, question)
        return Greeks(*total.tolist())

    def unit_greeks(
        self,
        symbol: str,
        *,
        volatility: Any = None,
        adjust_volatility: VolatilityMap | None = None,
        delta: Any = None,
        expiry_days: tuple[float, float] | None = None,
    ) -> Greeks:
        """What one contract, multiplier included, adds to `greeks` with the same keywords."""
        contract = self._market.known_contract(symbol)
        question = self._question(symbol, volatility, adjust_volatility, delta, expiry_days)
        return Greeks(*self._unit_greeks(contract, question).tolist())

    def _question(
        self,
        symbol: str,
        volatility: Any,
        adjust: VolatilityMap | None,
        delta: Any,
        expiry_days: tuple[float, float] | None,
    ) -> _Question:
        name, scenario = self.underlying(symbol), None
        if volatility is not None or adjust is not None:
            models = {} if volatility is None else {name: volatility_model(volatility)}
            scenario = Scenario(self._market, volatility_models=models, adjust_volatility=adjust)
        return _Question(name, scenario, None if delta is None else delta_model(delta), expiry_days)

    def _unit_greeks(self, contract: Contract, question: _Question) -> Array:
        kind, total = pricer_for(contract), np.zeros(len(GREEK_NAMES))
        if (
            kind.linear
            and self._market.risk_name(contract.underlying_symbol) != question.underlying
        ):
            return total
        pricer, units = kind([contract]), np.array([contract.multiplier])
        valuation = checked_value(pricer, question.scenario or self._market)
        asked = self._as_asked(question, pricer, valuation, units)
        for (name, _), greeks in exposures(self._market, pricer, *asked):
            if name == question.underlying:
                total += greeks
        return total

    def _as_asked(
        self, question: _Question, pricer: Pricer, valuation: Valuation, units: Array
    ) -> tuple[Valuation, Array]:
        market, contracts, scenario = self._market, pricer.contracts, question.scenario
        own = contracts[0].underlying_symbol
        if question.delta and not pricer.linear and market.risk_name(own) == question.underlying:
            replaced = bool(scenario and scenario.volatility_models)
            inputs = UnderlyingInputs(market, scenario or market, own, replaced)
            valuation = with_model(question.delta, pricer, valuation, inputs)
        if question.expiry_days is not None:
            ahead = self._days_ahead(contracts)
            units = units * ((ahead > question.expiry_days[0]) & (ahead <= question.expiry_days[1]))
        return valuation, units

    def _days_ahead(self, contracts: Sequence[Contract]) -> Array:
        """What never expires is infinitely far away."""
        expiries = (getattr(contract, "expiry", None) for contract in contracts)
        instants = np.array([np.inf if each is None else to_instant(each) for each in expiries])
        return np.asarray((instants - self._market.now) / MICROSECONDS_PER_DAY)
