"""Where each unit of P&L between two marks came from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from backtester.instruments import FxSpot
from backtester.portfolio.positions import Batch, Holdings, Position
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Valuation

UNEXPLAINED = "unexplained"


class Term(NamedTuple):
    """One source's amounts, in `currency`, for each of `symbols`."""

    source: str
    currency: str
    symbols: Sequence[str | None]
    amounts: Array


class Attribution:
    """Gathers P&L by source and position, each in its own currency.

    A batch that needs greeks is explained in stretches over which its holdings stand still, each
    from the greeks at its start. What they miss of its change in value is `unexplained`.
    """

    def __init__(self, valuation: Callable[[Batch], Valuation]) -> None:
        self._valuation = valuation
        self.amounts: defaultdict[tuple[str, str], defaultdict[str | None, float]] = _by_source()
        self._traded: set[Batch] = set()
        self._stretch_starts: dict[Batch, tuple[Holdings, Valuation]] = {}
        self.linear_values: list[tuple[str, str, Sequence[str | None], Array]] = []
        """What the linear positions were worth at the last mark, as the fields of a `Term`."""
        self._marks_before_trading: dict[str, float] = {}
        self.trades_to_explain: dict[Batch, list[tuple[str, float, float]]] = {}
        """Symbol, units and reference price of this instant's trades that need greeks."""

    def add(self, source: str, currency: str, symbol: str | None, amount: float) -> None:
        self.amounts[source, currency][symbol] += amount

    def before_trade(
        self, position: Position, quantity: float, price: float, reference_price: float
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
                self._add_terms(self._end_stretch(batch))
            self._traded.add(batch)
            self.trades_to_explain.setdefault(batch, []).append(
                (contract.symbol, units, reference_price)
            )
        elif not isinstance(contract, FxSpot):
            self.add("delta", position.currency, contract.symbol, -units * reference_price)

    def after_trading(self) -> None:
        """Start a new stretch for each batch that traded at this instant."""
        marks = self._marks_before_trading
        for batch, trades in self.trades_to_explain.items():
            if batch.positions:
                holdings, valuation = self._start_stretch(batch)
                marks.update(zip(holdings.symbols, valuation.price.tolist(), strict=True))
            for symbol, units, reference_price in trades:
                # With no mark on either side the trades net to nothing, and any price will do.
                if gap := marks.get(symbol, 0.0) - reference_price:
                    self.add(UNEXPLAINED, batch.currency, symbol, units * gap)
        self.trades_to_explain, self._marks_before_trading = {}, {}

    def pause(self) -> None:
        """Explain everything so far, before prices and terms are restated in other units."""
        self.after_trading()
        for batch in list(self._stretch_starts):
            self._add_terms(self._end_stretch(batch))

    def resume(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            if not batch.pricer_type.linear:
                self._start_stretch(batch)
                self._traded.add(batch)

    def close_period(self, batches: Iterable[Batch]) -> list[Term]:
        """Everything since the last mark, with one term for each source and position."""
        self.after_trading()
        opening_values, self.linear_values = self.linear_values, []
        terms = []
        for batch in batches:
            holdings = batch.holdings
            if not batch.pricer_type.linear:
                stretch = self._end_stretch(batch)
                if batch in self._traded:
                    self._add_terms(stretch)
                else:
                    # Nothing else touches these positions, so whole columns can go out as they are.
                    terms += stretch
                self._start_stretch(batch)
            elif not isinstance(holdings.contracts[0], FxSpot):
                worth = holdings.units * self._valuation(batch).price
                self.linear_values.append(Term("delta", batch.currency, holdings.symbols, worth))
        self._add_terms(opening_values, sign=-1.0)
        self._add_terms(self.linear_values)
        for (source, currency), amounts in self.amounts.items():
            terms.append(Term(source, currency, list(amounts), np.array(list(amounts.values()))))
        self._traded, self.amounts = set(), _by_source()
        return terms

    def _start_stretch(self, batch: Batch) -> tuple[Holdings, Valuation]:
        start = self._stretch_starts[batch] = batch.holdings, self._valuation(batch)
        return start

    def _end_stretch(self, batch: Batch) -> list[Term]:
        holdings, before = self._stretch_starts.pop(batch)
        after = self._valuation(batch)
        if after is before:
            return []
        per_unit = holdings.pricer.explain(before, after)
        per_unit = {source: amounts for source, amounts in per_unit.items() if amounts.any()}
        per_unit[UNEXPLAINED] = after.price - before.price - sum(per_unit.values())
        return [
            Term(source, batch.currency, holdings.symbols, amounts * holdings.units)
            for source, amounts in per_unit.items()
        ]

    def _add_terms(
        self, terms: Iterable[tuple[str, str, Sequence[str | None], Array]], sign: float = 1.0
    ) -> None:
        for source, currency, symbols, amounts in terms:
            totals = self.amounts[source, currency]
            for symbol, amount in zip(symbols, amounts.tolist(), strict=True):
                totals[symbol] += sign * amount


def _by_source() -> defaultdict[tuple[str, str], defaultdict[str | None, float]]:
    return defaultdict(lambda: defaultdict(float))
