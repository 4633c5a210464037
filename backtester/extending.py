"""What a new kind of contract is built from. docs/extending.md describes each name."""

from backtester.dates import MICROSECONDS_PER_YEAR, to_instant
from backtester.instruments import Contract
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles.base import (
    Lifecycle,
    expire,
    expiry_dates,
    final_bar,
    lifecycle_for,
)
from backtester.portfolio.positions import Position
from backtester.pricing.greeks import GREEK_NAMES
from backtester.pricing.pricers import Pricer, Valuation, pricer_for
from backtester.pricing.view import MarketView
from backtester.validation import Moment

__all__ = [
    "GREEK_NAMES",
    "MICROSECONDS_PER_YEAR",
    "Book",
    "Contract",
    "Lifecycle",
    "Market",
    "MarketView",
    "Moment",
    "Position",
    "Pricer",
    "Valuation",
    "expire",
    "expiry_dates",
    "final_bar",
    "lifecycle_for",
    "pricer_for",
    "to_instant",
]
