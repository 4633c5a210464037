"""The pricer of each kind of contract. Importing a pricer's module registers it."""

from backtester.pricing.pricers import linear, options
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for

__all__ = ["Pricer", "Valuation", "linear", "options", "pricer_for"]
