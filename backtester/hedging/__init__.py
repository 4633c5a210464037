"""Hedge rules and solvers: arrays in, arrays out."""

from backtester.hedging.rules import (
    DeltaBand,
    HedgeRule,
    HedgeState,
    Interval,
    Leland,
    SpotMove,
    WhalleyWilmott,
)

__all__ = [
    "DeltaBand",
    "HedgeRule",
    "HedgeState",
    "Interval",
    "Leland",
    "SpotMove",
    "WhalleyWilmott",
]
