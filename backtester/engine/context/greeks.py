"""The greeks of the book and of single contracts."""

from collections.abc import Callable, Sequence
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
from backtester.portfolio.currency_exposure import translation_deltas
from backtester.portfolio.positions import checked_value
from backtester.portfolio.risk import exposures, risk_currency
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import DELTA, GREEK_NAMES, Greeks
from backtester.pricing.pricers import Pricer, Valuation, pricer_for

Adjustment = Callable[[Array], Array]


class _Question(NamedTuple):
    underlying: str
    scenario: Scenario | None
    delta: DeltaModel | None
    days: tuple[float, float] | None


class GreeksContext(OptionsContext):
    def greeks(
        self,
        underlying: str,
        *,
        volatility: Any = None,
        adjust_volatility: Adjustment | None = None,
        delta: Any = None,
        days: tuple[float, float] | None = None,
        working: bool = False,
    ) -> Greeks:
        """The book's greeks on one underlying, in that underlying's currency.

        `volatility`, in any form that `market.volatility` takes, replaces the market's for this
        answer only, and `adjust_volatility` maps whichever are used to others. `delta` names a
        delta model. `days` counts only what expires after the first number of days and by the
        second. `working` counts working orders as filled.
        """
        question = self._question(underlying, volatility, adjust_volatility, delta, days)
        total, currencies = np.zeros(len(GREEK_NAMES)), set()
        for batch in self._book.batches():
            holdings, valuation = batch.holdings, self._book.valuation(batch, question.scenario)
            for greeks in self._parts(question, holdings.pricer, valuation, holdings.units):
                total += greeks
                currencies.add(risk_currency(self._market, question.underlying, batch.currency))
        if len(currencies) > 1:
            raise InputError(
                f"positions on {question.underlying} are in several currencies, so their greeks "
                "do not add"
            )
        for pair, translation in translation_deltas(self._book, question.scenario):
            # Like a spot position, foreign cash never expires.
            if pair.symbol == question.underlying and (days is None or days[1] == np.inf):
                total[DELTA] += translation
        for order in self._broker.working.values() if working else ():
            if not order.waiting_for_trigger:
                total += order.remaining * self._unit_greeks(order.contract, question)
        return Greeks(*total.tolist())

    def unit_greeks(
        self,
        symbol: str,
        *,
        volatility: Any = None,
        adjust_volatility: Adjustment | None = None,
        delta: Any = None,
        days: tuple[float, float] | None = None,
    ) -> Greeks:
        """What one contract, multiplier included, adds to `greeks` with the same keywords."""
        contract = self._market.known_contract(symbol)
        question = self._question(symbol, volatility, adjust_volatility, delta, days)
        return Greeks(*self._unit_greeks(contract, question).tolist())

    def _question(
        self,
        symbol: str,
        volatility: Any,
        adjust: Adjustment | None,
        delta: Any,
        days: tuple[float, float] | None,
    ) -> _Question:
        name, scenario = self.underlying(symbol), None
        if volatility is not None or adjust is not None:
            models = {} if volatility is None else {name: volatility_model(volatility)}
            scenario = Scenario(self._market, volatility_models=models, adjust_volatility=adjust)
        return _Question(name, scenario, None if delta is None else delta_model(delta), days)

    def _unit_greeks(self, contract: Contract, question: _Question) -> Array:
        pricer, total = pricer_for(contract)([contract]), np.zeros(len(GREEK_NAMES))
        if pricer.linear and self.underlying(contract.symbol) != question.underlying:
            return total
        valuation = checked_value(pricer, question.scenario or self._market)
        return sum(self._parts(question, pricer, valuation, np.array([contract.multiplier])), total)

    def _parts(
        self, question: _Question, pricer: Pricer, valuation: Valuation, units: Array
    ) -> list[Array]:
        market, contracts, scenario = self._market, pricer.contracts, question.scenario
        own = contracts[0].underlying_symbol
        if question.delta and not pricer.linear and market.risk_name(own) == question.underlying:
            replaced = bool(scenario and scenario.volatility_models)
            inputs = UnderlyingInputs(market, scenario or market, own, replaced)
            valuation = with_model(question.delta, pricer, valuation, inputs)
        if question.days is not None:
            ahead = self._days_ahead(contracts)
            units = units * ((ahead > question.days[0]) & (ahead <= question.days[1]))
        found = exposures(market, contracts, valuation, units, pricer.linear)
        return [greeks for name, greeks in found if name == question.underlying]

    def _days_ahead(self, contracts: Sequence[Contract]) -> Array:
        """What never expires is infinitely far away."""
        expiries = (getattr(contract, "expiry", None) for contract in contracts)
        instants = np.array([np.inf if each is None else to_instant(each) for each in expiries])
        return np.asarray((instants - self._market.now) / MICROSECONDS_PER_DAY)
