"""Currency forwards, swaps and options, and dated amounts of money: their lifecycles."""

from backtester.portfolio.lifecycles.currencies import forwards, options, receivables

__all__ = ["forwards", "options", "receivables"]
