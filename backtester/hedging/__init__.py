"""Hedge rules, delta models and solvers: arrays in, arrays out."""

# Importing a delta model lets strategies name it.
from backtester.hedging import model_deltas, regressed  # noqa: F401
from backtester.hedging.deltas import DeltaModel, OptionRows
from backtester.hedging.rates import dedicate
from backtester.hedging.rules import HedgeRule, HedgeState
from backtester.hedging.solver import exact_hedge

__all__ = [
    "DeltaModel",
    "HedgeRule",
    "HedgeState",
    "OptionRows",
    "dedicate",
    "exact_hedge",
]
