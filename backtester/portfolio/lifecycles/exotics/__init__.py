"""Exotic options and volatility products: their lifecycles."""

from backtester.portfolio.lifecycles.exotics import lifecycle

__all__ = ["lifecycle"]
