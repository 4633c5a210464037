"""The delta hedge on every path at once, and what it shares with the hedge of several greeks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from backtester.hedging.rules import HedgeState
from backtester.pricing.arguments import Array, Numbers
from backtester.simulation.book import PathBook
from backtester.simulation.legs import OptionLeg


class Hedger:
    """Holds the opening positions. The rule's memory stays scalar while all paths agree."""

    def __init__(self, book: PathBook, strategy: Any) -> None:
        self.book, self.strategy = book, strategy
        self.underlying = ""
        self.singular = np.zeros(book.paths, bool)
        self._last: tuple[Any, Any, Any] = (0.0, 0, 0)

    def on_data(self) -> None:
        self._last = (*self._last[:2], self._last[2] + 1)
        self.hedge(forced=self.book.step == 0, new_bar=True)

    def on_expiry(self, underlying: str, held: Any) -> None:
        if underlying == self.underlying:
            self.hedge(forced=held, new_bar=False)

    def hedge(self, *, forced: Any, new_bar: bool) -> None:
        """The `forced` paths hedge whatever the rule says. The others may, on a new bar."""

    def state(self, delta: Array, gamma: Numbers) -> HedgeState:
        return HedgeState(delta, gamma, self.book.spot(self.underlying), self.book.now, *self._last)

    def note_hedge(self, due: Any) -> None:
        latest: tuple[Any, Any, Any] = self.book.spot(self.underlying), self.book.now, 0
        if due is True:
            self._last = latest
        else:
            spot, instant, bars = (
                np.where(due, *pair) for pair in zip(latest, self._last, strict=True)
            )
            self._last = spot, instant, bars


class DeltaHedger(Hedger):
    def __init__(self, book: PathBook, strategy: Any) -> None:
        super().__init__(book, strategy)
        self.underlying = strategy.hedge
        self._unit = book.legs[self.underlying].contract.multiplier
        self._options = [leg for leg in book.legs_on(self.underlying) if isinstance(leg, OptionLeg)]

    def on_expiry(self, underlying: str, held: Any) -> None:
        self.hedge(forced=held, new_bar=False)

    def hedge(self, *, forced: Any, new_bar: bool) -> None:
        rule = self.strategy.rule
        if not (new_bar or forced):
            return
        delta, gamma = self._greeks(None)
        if adjust := rule.volatility_adjustment(gamma):
            delta, gamma = self._greeks(adjust)
        due, change = (True, -delta) if forced else rule.rebalance(self.state(delta, gamma))
        if due is True or np.all(due):
            due = True
        elif not np.any(due):
            return
        self.note_hedge(due)
        self.book.order(self.underlying, change if self._unit == 1 else change / self._unit, due)

    def _greeks(self, adjust: Callable[[Any], Any] | None) -> tuple[Array, Numbers]:
        book, spot = self.book, self.book.spot(self.underlying)
        delta, gammas = book.expected(self.underlying), []
        if self._unit != 1:
            delta = delta * self._unit
        for leg in self._options:
            if leg.symbol in book.legs:
                units = book.held[leg.symbol] * leg.contract.multiplier
                level = book.volatility(leg, self.strategy.volatility, adjust)
                delta, gamma = leg.delta_gamma(book.step, spot, level, units, delta)
                gammas.append(gamma)
        return delta, sum(gammas[1:], gammas[0]) if gammas else np.zeros(book.paths)
