"""Option formulas, implied volatilities, smiles and deltas, as functions of arrays."""

from backtester.pricing.black import black_76, black_scholes
from backtester.pricing.greeks import Greeks
from backtester.pricing.normal import bachelier

__all__ = ["Greeks", "bachelier", "black_76", "black_scholes"]
