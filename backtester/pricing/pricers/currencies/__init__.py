"""Currency forwards, swaps and options, and dated amounts of money: their pricers."""

from backtester.pricing.pricers.currencies import forwards, options, receivables

__all__ = ["forwards", "options", "receivables"]
