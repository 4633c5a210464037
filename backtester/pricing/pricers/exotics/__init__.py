"""Exotic options and volatility products: their pricers."""

from backtester.pricing.pricers.exotics import pricer

__all__ = ["pricer"]
