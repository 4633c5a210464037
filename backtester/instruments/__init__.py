"""Contract terms: frozen, with no market in them."""

from backtester.instruments import currencies, exotics, rates
from backtester.instruments.base import Contract, Instrument
from backtester.instruments.futures import Future, Futures
from backtester.instruments.options import Option, Options
from backtester.instruments.spot import Equity, FxSpot, Index

__all__ = [
    "Contract",
    "Equity",
    "Future",
    "Futures",
    "FxSpot",
    "Index",
    "Instrument",
    "Option",
    "Options",
    "currencies",
    "exotics",
    "rates",
]
