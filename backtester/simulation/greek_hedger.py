"""The hedge of several greeks on every path at once, by the solver that the engine calls."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from backtester.hedging.constrained import HedgeProblem, constrained_hedge
from backtester.hedging.greek_sizes import book_size, greek_weights, without_hedges
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import DELTA, GAMMA, GREEK_NAMES
from backtester.simulation.book import PathBook
from backtester.simulation.hedgers import Hedger
from backtester.simulation.legs import Leg


class GreekHedger(Hedger):
    """Arrays have paths first, and then greeks, hedges or both, as the solver takes them."""

    def __init__(self, book: PathBook, strategy: Any) -> None:
        super().__init__(book, strategy)
        self.underlying = book.legs[strategy.hedges[0]].underlying
        self._greeks = sorted(strategy.greeks, key=lambda each: each != "delta")
        self._rows = [GREEK_NAMES.index(each) for each in self._greeks]
        self._is_delta = np.equal(self._rows, DELTA)
        self._tolerance = np.array([strategy.tolerance.get(each, 0.0) for each in self._greeks])
        self._owed: Any = False

    def hedge(self, *, forced: Any, new_bar: bool) -> None:
        book, strategy = self.book, self.strategy
        live = (book.legs.get(symbol) for symbol in strategy.hedges)
        hedges = [leg for leg in live if leg and leg.expiry > book.now]
        self._owed = self._owed | forced
        if not hedges:
            return
        total, units = self._tables(None)
        gamma = total[GAMMA]
        if adjust := strategy.rule.volatility_adjustment(gamma):
            total, units = self._tables(adjust)
        by_rule: Any = np.inf
        if new_bar and book.step:
            by_rule = strategy.rule.delta_tolerance(self.state(total[DELTA], gamma))
        by_rule = np.where(np.broadcast_to(self._owed, book.paths), 0.0, by_rule)[:, None]
        tolerance = np.where(self._is_delta, np.maximum(self._tolerance, by_rule), self._tolerance)
        risk = total[self._rows].T
        held = self._columns([book.expected(leg.symbol) for leg in hedges])
        limit = np.array([strategy.max_position.get(leg.symbol, math.inf) for leg in hedges])
        outside = np.abs(risk) > tolerance
        due = (by_rule[:, 0] < np.inf) & (outside.any(axis=1) | (np.abs(held) > limit).any(axis=1))
        if not due.any():
            return
        self.note_hedge(due)
        self._owed = self._owed & ~due
        to_edge = strategy.to_edge | (strategy.rule.trades_to_edge & self._is_delta)
        band = np.where(outside & ~to_edge, 0.0, tolerance)
        unit = np.stack([units[leg.symbol][self._rows].T for leg in hedges], axis=-1)
        target = held.copy()
        target[due] = self._solve(hedges, due, risk[due], unit[due], band[due], held[due], limit)
        moved = np.abs(target - held) > 1e-9 * np.maximum(np.abs(held), 1.0)
        change = np.where(np.abs(target) > 1e-9, target, 0.0) - held
        for column, leg in enumerate(hedges):
            book.order(leg.symbol, change[:, column], moved[:, column])

    def _tables(self, adjust: Callable[[Any], Any] | None) -> tuple[Array, dict[str, Array]]:
        """The book's greeks, and those of one of each contract, as [greek, path]."""
        book, spot = self.book, self.book.spot(self.underlying)
        units = {
            leg.symbol: leg.contract.multiplier
            * leg.table(book.step, spot, book.volatility(leg, self.strategy.volatility, adjust))
            for leg in book.legs_on(self.underlying)
        }
        return np.asarray(sum(book.expected(each) * units[each] for each in units)), units

    def _columns(self, values: list[Any]) -> Array:
        return np.column_stack([np.broadcast_to(each, self.book.paths) for each in values])

    def _solve(
        self,
        hedges: list[Leg],
        due: Any,
        total: Array,
        unit: Array,
        band: Array,
        held: Array,
        limit: Array,
    ) -> Array:
        book, risk = self.book, without_hedges(total, unit, held)
        spot, gross = book.spot(self.underlying)[due], np.zeros(book.paths)
        for leg in book.legs_on(self.underlying):
            if leg not in hedges:
                gross += abs(book.expected(leg.symbol)) * leg.contract.multiplier
        max_units = self.strategy.max_leverage * book_size(gross[due], self._greeks, risk, spot)
        multiplier = np.array([leg.contract.multiplier for leg in hedges])
        is_linear = [leg.symbol == leg.underlying for leg in hedges]
        problem = HedgeProblem(
            risk=risk,
            unit_risk=unit,
            band=band,
            weight=greek_weights(self._greeks, spot),
            held=held,
            lot=np.array([0.0 if leg.contract.fractional else leg.contract.lot for leg in hedges]),
            limit=limit,
            largest=np.where(is_linear, np.inf, max_units / multiplier),
            cost=self._columns([self._dealing_cost(leg) for leg in hedges])[due],
            cost_weight=self.strategy.cost_weight,
        )
        positions, _, singular, _ = constrained_hedge(problem)
        self.singular[due] |= singular.any(axis=1)
        return positions

    def _dealing_cost(self, leg: Leg) -> Any:
        costs, multiplier = self.book.costs[leg.symbol], leg.contract.multiplier
        if not (costs.spread or costs.slippage or costs.commission):
            return 0.0
        price, points = self.book.price(leg.symbol), 0.0
        if costs.spread:
            points += costs.spread.half(price)
        if costs.slippage:
            points += costs.slippage.move(price, 0.0)
        if fee := costs.commission:
            points += fee.per_unit / multiplier + fee.fraction * abs(price)
        return points * multiplier
