"""The delta hedge on every path at once, and what it shares with the hedge of several greeks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from backtester.hedging.rules import HedgeState, Leland, Timed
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

    def state(self, delta: Any, gamma: Any) -> HedgeState:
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
        self.underlying, self._rule = strategy.hedge, strategy.rule
        self._unit = book.legs[self.underlying].contract.multiplier
        self._options = [leg for leg in book.legs_on(self.underlying) if isinstance(leg, OptionLeg)]
        self._is_timed = isinstance(self._rule, Timed)
        self._needs_gamma = not self._is_timed or isinstance(self._rule, Leland)

    def on_expiry(self, underlying: str, held: Any) -> None:
        self.hedge(forced=held, new_bar=False)

    def hedge(self, *, forced: Any, new_bar: bool) -> None:
        if not (new_bar or forced):
            return
        change = None
        if forced:
            due = True
        elif self._is_timed:
            due = self._rule.is_due(self.state(None, None))
        else:
            due, change = self._rule.rebalance(self.state(*self._greeks(1.0)))
        if due is True or np.all(due):
            due = True
        elif not np.any(due):
            return
        self.note_hedge(due)
        contracts = self._greeks(-1 / self._unit)[0] if change is None else change / self._unit
        self.book.order(self.underlying, contracts, due)

    def _greeks(self, scale: float) -> tuple[Array, Numbers]:
        """The book's delta and gamma times `scale`, at the volatility that the rule asks for."""
        delta, gamma = self._summed(scale, None)
        if self._needs_gamma and (
            adjust := self._rule.volatility_adjustment(gamma if scale == 1 else gamma / scale)
        ):
            return self._summed(scale, adjust)
        return delta, gamma

    def _summed(self, scale: float, adjust: Callable[[Any], Any] | None) -> tuple[Array, Numbers]:
        book, spot = self.book, self.book.spot(self.underlying)
        delta: Any = book.expected(self.underlying)
        weight, total_gamma = scale * self._unit, None
        for leg in self._options:
            if leg.symbol in book.legs:
                units = scale * book.held[leg.symbol] * leg.contract.multiplier
                level = book.volatility(leg, self.strategy.volatility, adjust)
                added = delta, weight, self._needs_gamma
                delta, gamma = leg.delta_gamma(book.step, spot, level, float(units), added)
                weight = 1.0
                if self._needs_gamma:
                    total_gamma = gamma if total_gamma is None else total_gamma + gamma
        if self._needs_gamma and total_gamma is None:
            total_gamma = np.zeros(book.paths)
        return delta if weight == 1 else weight * delta, 0.0 if total_gamma is None else total_gamma
