"""Contract terms: frozen, with no market in them."""

from backtester.instruments import currencies, exotics, rates
from backtester.instruments.base import Contract, Instrument
from backtester.instruments.equity_swaps import Cfd, TotalReturnSwap
from backtester.instruments.futures import Future, Futures, PhysicalExposure
from backtester.instruments.indices import Index
from backtester.instruments.options import Option, Options
from backtester.instruments.spot import Equity, FxSpot

__all__ = [
    "Cfd",
    "Contract",
    "Equity",
    "Future",
    "Futures",
    "FxSpot",
    "Index",
    "Instrument",
    "Option",
    "Options",
    "PhysicalExposure",
    "TotalReturnSwap",
    "currencies",
    "exotics",
    "rates",
]
