"""The names that `backtester` exports. Each is documented, and is kept working in later releases."""

from backtester.engine.context import Context
from backtester.engine.run import run
from backtester.engine.strategy import Strategy
from backtester.errors import InputError, MissingDataError, StrategyError
from backtester.events import (
    Bar,
    Chain,
    Dividend,
    Event,
    Expiry,
    Fill,
    Fixing,
    Notice,
    OrderClosed,
    Settlement,
    Timer,
)
from backtester.feeds import Source
from backtester.instruments import Equity, Future, Futures, FxSpot, Index, Option, Options
from backtester.market.rolls import RollRule
from backtester.results.result import Result, load
from backtester.runfile import run_file
from backtester.validation import terms

__all__ = [
    "Bar",
    "Chain",
    "Context",
    "Dividend",
    "Equity",
    "Event",
    "Expiry",
    "Fill",
    "Fixing",
    "Future",
    "Futures",
    "FxSpot",
    "Index",
    "InputError",
    "MissingDataError",
    "Notice",
    "Option",
    "Options",
    "OrderClosed",
    "Result",
    "RollRule",
    "Settlement",
    "Source",
    "Strategy",
    "StrategyError",
    "Timer",
    "load",
    "run",
    "run_file",
    "terms",
]
