"""Zero curves from quotes, and the formulas of bonds and of options on rates."""

from backtester.pricing.curves.bonds import bond_analytics

__all__ = ["bond_analytics"]
