"""Formulas as functions of arrays: options, forwards, variance, bonds and currencies.

Smiles are in `backtester.pricing.smiles`, stochastic models in `.models` and paths in `.processes`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtester.pricing.black import black_76, black_scholes
from backtester.pricing.currencies.deltas import at_the_money_strike, fx_delta, strike_from_delta
from backtester.pricing.currencies.smiles import quoted_smile
from backtester.pricing.early_exercise import american, exercise_choice
from backtester.pricing.exotics.barriers import barrier
from backtester.pricing.exotics.digitals import digital
from backtester.pricing.forwards import forward_price, implied_dividend_yield, implied_forward
from backtester.pricing.greeks import Greeks
from backtester.pricing.implied import implied_volatility, no_volatility_reason
from backtester.pricing.normal import bachelier
from backtester.pricing.trees import binomial_tree, trinomial_tree
from backtester.pricing.variance import fair_variance, replicating_strip, volatility_index

__all__ = [
    "Greeks",
    "ValueDates",
    "american",
    "at_the_money_strike",
    "bachelier",
    "barrier",
    "binomial_tree",
    "black_76",
    "black_scholes",
    "bond_analytics",
    "digital",
    "exercise_choice",
    "fair_variance",
    "forward_price",
    "fx_delta",
    "implied_dividend_yield",
    "implied_forward",
    "implied_volatility",
    "no_volatility_reason",
    "quoted_smile",
    "replicating_strip",
    "strike_from_delta",
    "trinomial_tree",
    "volatility_index",
]

# These need the contracts, which take several times as long to import as all the rest.
_ON_FIRST_USE = {"ValueDates": "currencies.value_dates", "bond_analytics": "curves.bonds"}

if TYPE_CHECKING:
    from backtester.pricing.currencies.value_dates import ValueDates
    from backtester.pricing.curves.bonds import bond_analytics
else:

    def __getattr__(name: str) -> Any:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
