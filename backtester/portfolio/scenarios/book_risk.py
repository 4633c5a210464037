"""The answers about one book at one instant."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from backtester.portfolio.scenarios.mapping import MappedRisk
from backtester.portfolio.scenarios.settings import PRICE_RUNGS, Ladder, Shift, Stress, ValueAtRisk
from backtester.portfolio.scenarios.shocks import ladder_moves, stress_moves
from backtester.pricing.estimators import ewma_covariance, historical_covariance
from backtester.risk.tails import Tail, historical_tail, normal_tail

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

    def stress(
        self,
        *,
        price_return: float | dict[str, float] = 0.0,
        volatility_change: float | dict[str, Shift] = 0.0,
        rate_change: float | dict[str, Shift] = 0.0,
        days: float = 0.0,
        start: date | None = None,
        end: date | None = None,
    ) -> Outcome:
        """Under moves in decimals, or those from `start` to `end`, as calendar `days` pass."""
        book = self._book
        stress = Stress(
            price_return=price_return,
            volatility_change=volatility_change,
            rate_change=rate_change,
            days=days,
            start=start,
            end=end,
        )
        self._names.check(stress)
        if stress.start and stress.end:
            moves = self._history.between(stress.start, stress.end)
            moves.days += stress.days
        else:
            moves = stress_moves(book, stress)
        return Outcome(float(book.pnl(moves)[0]), float(book.approximation(moves)[0]))

    def ladder(
        self,
        underlying: str | None = None,
        *,
        price_return: Sequence[float] = PRICE_RUNGS,
        volatility_change: Sequence[float] = (0.0,),
        days: Sequence[float] = (0.0,),
    ) -> pd.DataFrame:
        """A row for each combination of the moves, in decimals, and of calendar `days` passing."""
        book = self._book
        ladder = Ladder(
            underlying=underlying,
            price_return=price_return,  # type: ignore[arg-type]
            volatility_change=volatility_change,  # type: ignore[arg-type]
            days=days,  # type: ignore[arg-type]
        )
        if underlying:
            self._names.check_underlying(underlying)
        held = sorted({book.terms(symbol).nets_under for symbol in book.prices})
        rows = []
        for name in [underlying] if underlying else held:
            rungs, moves = ladder_moves(book, ladder, name)
            table = np.column_stack([rungs, book.pnl(moves), book.approximation(moves)])
            rows += [(name, *row) for row in table.tolist()]
        return pd.DataFrame(rows, columns=list(LADDER_COLUMNS))

    def value_at_risk(
        self,
        *,
        method: Literal["historical", "parametric"] = "historical",
        confidence: float = 0.99,
        horizon_days: int = 1,
        window_days: int = 250,
        decay: float | None = None,
    ) -> Tail:
        """With its expected shortfall, both as losses. Days are trading days."""
        book = self._book
        asked = ValueAtRisk(
            method=method,
            confidence=confidence,
            horizon_days=horizon_days,
            window_days=window_days,
            decay=decay,
        )
        if asked.method == "historical":
            pnl = book.pnl(self._history.window(asked.window_days, asked.horizon_days))
            return historical_tail(pnl, asked.confidence, decay=asked.decay)
        # The variance of this series is that of the factors' covariance matrix, without forming it.
        pnl = book.approximation(self._history.window(asked.window_days), first_order=True)
        variance = (
            ewma_covariance(pnl, asked.decay)
            if asked.decay
            else historical_covariance(pnl, centred=False)
        )
        return normal_tail(math.sqrt(variance * asked.horizon_days), asked.confidence)
