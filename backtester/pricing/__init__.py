"""Option formulas, implied volatilities and forwards, as functions of arrays.

Smiles, surfaces and the deltas that depend on them are in `backtester.pricing.smiles`.
"""

from backtester.pricing.black import black_76, black_scholes
from backtester.pricing.early_exercise import ExerciseChoice, american, exercise_choice
from backtester.pricing.exotics.barriers import barrier
from backtester.pricing.exotics.digitals import digital
from backtester.pricing.forwards import (
    ImpliedForward,
    forward_price,
    implied_dividend_yield,
    implied_forward,
)
from backtester.pricing.greeks import Greeks
from backtester.pricing.implied import implied_volatility, no_volatility_reason
from backtester.pricing.normal import bachelier
from backtester.pricing.trees import TreeValue, binomial_tree, trinomial_tree

__all__ = [
    "ExerciseChoice",
    "Greeks",
    "ImpliedForward",
    "TreeValue",
    "american",
    "bachelier",
    "barrier",
    "binomial_tree",
    "black_76",
    "black_scholes",
    "digital",
    "exercise_choice",
    "forward_price",
    "implied_dividend_yield",
    "implied_forward",
    "implied_volatility",
    "no_volatility_reason",
    "trinomial_tree",
]
