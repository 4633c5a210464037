"""Money-market contracts, swaps, bonds, and futures and options on rates."""

from backtester.instruments.rates.bonds import Bill, Bond, Floater
from backtester.instruments.rates.futures import BondFuture, RateFuture
from backtester.instruments.rates.money_market import CashFlows, Deposit, Fra
from backtester.instruments.rates.options import Cap, Floor, Swaption
from backtester.instruments.rates.swaps import CrossCurrencySwap, Swap

__all__ = [
    "Bill",
    "Bond",
    "BondFuture",
    "Cap",
    "CashFlows",
    "CrossCurrencySwap",
    "Deposit",
    "Floater",
    "Floor",
    "Fra",
    "RateFuture",
    "Swap",
    "Swaption",
]
