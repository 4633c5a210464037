"""Fixings, payments, exercise and conversion of rate contracts."""

from backtester.portfolio.lifecycles.rates import futures, payments, swaptions

__all__ = ["futures", "payments", "swaptions"]
