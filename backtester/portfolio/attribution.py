"""Where each unit of P&L between two marks came from."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from backtester.instruments import FxSpot
from backtester.portfolio.positions import Batch, Holdings, Position
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Valuation

UNEXPLAINED = "unexplained"
_NEW_TRADES = "new_trades"

Amounts = dict[tuple[str, str, str | None], float]
"""By source, currency and symbol."""


class Stretch(NamedTuple):
    """What a batch made in its `currency`: a row of `amounts` a source, a column a symbol."""

    currency: str
    sources: tuple[str, ...]
    symbols: list[str]
    amounts: Array


class Attribution:
    """Gathers P&L by source and position, each in its own currency.

    A batch that needs greeks is explained in stretches over which its holdings stand still, each
    from the greeks at its start. What they miss of its change in value is `unexplained`.
    """

    def __init__(self, valuation: Callable[[Batch], Valuation]) -> None:
        self._valuation = valuation
        self.amounts: Amounts = defaultdict(float)
        self._traded: set[Batch] = set()
        self._stretch_starts: dict[Batch, tuple[Holdings, Valuation]] = {}
        self._marks_before_trading: dict[str, float] = {}
        self.trades_to_explain: dict[Batch, list[tuple[str, str, float, float]]] = {}
        """Source, symbol, units and reference price of this instant's trades that need greeks."""

    def add(self, source: str, currency: str, symbol: str | None, amount: float) -> None:
        self.amounts[source, currency, symbol] += amount

    def before_trade(
        self,
        position: Position,
        quantity: float,
        price: float,
        reference_price: float,
        is_ordered: bool,
    ) -> None:
        contract, batch = position.contract, position.batch
        units = quantity * contract.multiplier
        if price != reference_price:
            spread = units * (reference_price - price)
            self.add("spread", position.currency, contract.symbol, spread)
            if isinstance(contract, FxSpot):
                # The change in cash balances that `fx` measures has the spread in it.
                self.add("fx", position.currency, None, -spread)
        if not batch.pricer_type.linear:
            if batch in self._stretch_starts:
                marks = self._valuation(batch).price.tolist()
                self._marks_before_trading.update(zip(batch.holdings.symbols, marks, strict=True))
                self._take_in(self._end_stretch(batch))
            self._traded.add(batch)
            self.trades_to_explain.setdefault(batch, []).append(
                (
                    _NEW_TRADES if is_ordered else UNEXPLAINED,
                    contract.symbol,
                    units,
                    reference_price,
                )
            )
        elif not isinstance(contract, FxSpot):
            self.amounts["delta", position.currency, contract.symbol] -= units * reference_price

    def after_trading(self) -> None:
        """Start a new stretch for each batch that traded at this instant."""
        if not self.trades_to_explain:
            return
        for batch, trades in self.trades_to_explain.items():
            # What was both opened and closed at this instant has no mark but its last price.
            marks = {symbol: price for _, symbol, _, price in trades} | self._marks_before_trading
            if batch.positions:
                holdings, valuation = self._start_stretch(batch)
                marks.update(zip(holdings.symbols, valuation.price.tolist(), strict=True))
            for source, symbol, units, reference_price in trades:
                if gap := marks[symbol] - reference_price:
                    self.add(source, batch.currency, symbol, units * gap)
        self.trades_to_explain, self._marks_before_trading = {}, {}

    def pause(self) -> None:
        """Explain everything so far, before prices and terms are restated in other units."""
        self.after_trading()
        for batch in list(self._stretch_starts):
            self._take_in(self._end_stretch(batch))

    def resume(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            if not batch.pricer_type.linear:
                self._start_stretch(batch)
                self._traded.add(batch)

    def close_period(self, batches: Iterable[Batch]) -> tuple[list[Stretch], Amounts]:
        """Everything since the last mark. No source of a position is in both parts."""
        self.after_trading()
        stretches, next_amounts = [], defaultdict[tuple[str, str, str | None], float](float)
        for batch in batches:
            holdings = batch.holdings
            if not batch.pricer_type.linear:
                stretch = self._end_stretch(batch)
                if batch in self._traded:
                    self._take_in(stretch)
                elif stretch:
                    # Nothing else touches these positions, so whole columns can go out as they are.
                    stretches.append(stretch)
                self._start_stretch(batch)
            elif not isinstance(holdings.contracts[0], FxSpot):
                # A linear position makes what it ends with, less what it began with and paid.
                worth = (holdings.units * self._valuation(batch).price).tolist()
                for symbol, amount in zip(holdings.symbols, worth, strict=True):
                    key = "delta", batch.currency, symbol
                    self.amounts[key] += amount
                    next_amounts[key] = -amount
        amounts, self.amounts, self._traded = self.amounts, next_amounts, set()
        return stretches, amounts

    def _start_stretch(self, batch: Batch) -> tuple[Holdings, Valuation]:
        start = self._stretch_starts[batch] = batch.holdings, self._valuation(batch)
        return start

    def _end_stretch(self, batch: Batch) -> Stretch | None:
        holdings, before = self._stretch_starts.pop(batch)
        after = self._valuation(batch)
        if after is before:
            return None
        terms = holdings.pricer.explain(before, after)
        sources = [source for source, term in terms.items() if term[0] or np.count_nonzero(term)]
        amounts = np.array([*map(terms.get, sources), after.price - before.price])
        amounts[-1] -= amounts[:-1].sum(axis=0)
        amounts *= holdings.units
        return Stretch(batch.currency, (*sources, UNEXPLAINED), holdings.symbols, amounts)

    def _take_in(self, stretch: Stretch | None) -> None:
        if stretch:
            for source, row in zip(stretch.sources, stretch.amounts.tolist(), strict=True):
                for symbol, amount in zip(stretch.symbols, row, strict=True):
                    self.amounts[source, stretch.currency, symbol] += amount
