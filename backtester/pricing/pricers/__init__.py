"""The pricer of each kind of contract. Importing a pricer's module registers it."""

from backtester.pricing.pricers import currencies, exotics, linear, options, physical, rates
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for

__all__ = [
    "Pricer",
    "Valuation",
    "currencies",
    "exotics",
    "linear",
    "options",
    "physical",
    "pricer_for",
    "rates",
]
