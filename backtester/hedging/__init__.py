"""Hedge rules, delta models and solvers: arrays in, arrays out."""

# Importing a delta model lets strategies name it.
from backtester.hedging import model_deltas  # noqa: F401
from backtester.hedging.caps import DeltaCap
from backtester.hedging.deltas import (
    BlackScholes,
    DeltaInputs,
    DeltaModel,
    Impact,
    Lee,
    OptionRows,
    Sabr,
    SabrMinimumVariance,
    SmileAdjusted,
)
from backtester.hedging.regressed import Regressed
from backtester.hedging.rules import (
    DeltaBand,
    HedgeRule,
    HedgeState,
    Interval,
    Leland,
    SpotMove,
    WhalleyWilmott,
)
from backtester.hedging.solver import exact_hedge

__all__ = [
    "BlackScholes",
    "DeltaBand",
    "DeltaCap",
    "DeltaInputs",
    "DeltaModel",
    "HedgeRule",
    "HedgeState",
    "Impact",
    "Interval",
    "Lee",
    "Leland",
    "OptionRows",
    "Regressed",
    "Sabr",
    "SabrMinimumVariance",
    "SmileAdjusted",
    "SpotMove",
    "WhalleyWilmott",
    "exact_hedge",
]
