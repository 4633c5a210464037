"""The answers about one book at one instant."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtester.portfolio.scenarios.mapping import MappedRisk
from backtester.portfolio.scenarios.settings import Ladder, Stress, ValueAtRisk
from backtester.portfolio.scenarios.shocks import ladder_moves, stress_moves
from backtester.pricing.estimators import ewma_covariance, historical_covariance
from backtester.risk import Tail, historical_tail, normal_tail

LADDER_COLUMNS = ("underlying", "price_return", "volatility_change", "days", "pnl", "approximation")


class Outcome(NamedTuple):
    """The change in equity by full revaluation, and by delta, gamma, vega, theta and rho."""

    pnl: float
    approximation: float


class BookRisk(MappedRisk):
    """From `context.risk()` or `risk_at`. Amounts are in the run's currency.

    The keywords of `stress`, `ladder` and `value_at_risk` are the keys of those tables under
    `[risk]`, which docs/risk.md describes.
    """

    def stress(self, **terms: Any) -> Outcome:
        """Under moves of `price`, `volatility` and `rate`, or those from `start` to `end`."""
        book, stress = self._book, Stress(**terms)
        self._names.check(stress)
        if stress.start and stress.end:
            moves = self._history.between(stress.start, stress.end)
            moves.days += stress.days
        else:
            moves = stress_moves(book, stress)
        return Outcome(float(book.pnl(moves)[0]), float(book.approximation(moves)[0]))

    def ladder(self, underlying: str | None = None, **terms: Any) -> pd.DataFrame:
        """A row for each combination of `price` returns, `volatility` changes and `days`."""
        book, ladder = self._book, Ladder(underlying=underlying, **terms)
        if underlying:
            self._names.check_underlying(underlying)
        held = sorted({book.terms(symbol).nets_under for symbol in book.prices})
        rows = []
        for name in [underlying] if underlying else held:
            rungs, moves = ladder_moves(book, ladder, name)
            table = np.column_stack([rungs, book.pnl(moves), book.approximation(moves)])
            rows += [(name, *row) for row in table.tolist()]
        return pd.DataFrame(rows, columns=list(LADDER_COLUMNS))

    def value_at_risk(self, **terms: Any) -> Tail:
        """With its expected shortfall, by the "historical" or the "parametric" `method`."""
        book, asked = self._book, ValueAtRisk(**terms)
        if asked.method == "historical":
            pnl = book.pnl(self._history.window(asked.window, asked.horizon))
            return historical_tail(pnl, asked.confidence, decay=asked.decay)
        # The variance of this series is that of the factors' covariance matrix, without forming it.
        pnl = book.approximation(self._history.window(asked.window), first_order=True)
        variance = (
            ewma_covariance(pnl, asked.decay)
            if asked.decay
            else historical_covariance(pnl, centred=False)
        )
        return normal_tail(math.sqrt(variance * asked.horizon), asked.confidence)
