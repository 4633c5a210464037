"""Frozen events, the bus that delivers them and the clock."""

from backtester.events.book import (
    Adjustment,
    Event,
    Expiry,
    Fill,
    Fixing,
    LimitBreach,
    Liquidation,
    MarginCall,
    Notice,
    OrderClosed,
    Settlement,
    Timer,
)
from backtester.events.bus import Bus
from backtester.events.clock import Clock, Phase
from backtester.events.observations import Bar, Chain, Dividend, DividendDeclared, Split

__all__ = [
    "Adjustment",
    "Bar",
    "Bus",
    "Chain",
    "Clock",
    "Dividend",
    "DividendDeclared",
    "Event",
    "Expiry",
    "Fill",
    "Fixing",
    "LimitBreach",
    "Liquidation",
    "MarginCall",
    "Notice",
    "OrderClosed",
    "Phase",
    "Settlement",
    "Split",
    "Timer",
]
