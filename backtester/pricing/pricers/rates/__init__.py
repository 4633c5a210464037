"""Pricers of the contracts that are valued on zero curves."""

from backtester.pricing.pricers.rates import futures, options, payments

__all__ = ["futures", "options", "payments"]
