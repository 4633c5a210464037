"""The names that `backtester` exports. Each is documented, and kept working in later releases."""

from backtester.engine.context import Context
from backtester.engine.context.options import Listing
from backtester.engine.risk.reopening import risk_at
from backtester.engine.run import run
from backtester.engine.strategy import Strategy
from backtester.errors import InputError, MissingDataError, StrategyError
from backtester.events import (
    Adjustment,
    Bar,
    Chain,
    Dividend,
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
    Split,
    Timer,
)
from backtester.feeds import Source
from backtester.instruments import (
    Cfd,
    Equity,
    Future,
    Futures,
    FxSpot,
    Index,
    Option,
    Options,
    PhysicalExposure,
    TotalReturnSwap,
)
from backtester.instruments.currencies import FxForward, FxOption, FxSwap, Receivable
from backtester.instruments.rates import (
    Bill,
    Bond,
    BondFuture,
    Cap,
    CashFlows,
    CrossCurrencySwap,
    Deposit,
    Floater,
    Floor,
    Fra,
    RateFuture,
    Swap,
    Swaption,
)
from backtester.market.rolls import RollRule
from backtester.results.comparison import Results
from backtester.results.result import Result, load
from backtester.runfile import run_file
from backtester.simulation import simulate, simulate_file
from backtester.sweep import sweep_file
from backtester.validation import terms

__all__ = [
    "Adjustment",
    "Bar",
    "Bill",
    "Bond",
    "BondFuture",
    "Cap",
    "CashFlows",
    "Cfd",
    "Chain",
    "Context",
    "CrossCurrencySwap",
    "Deposit",
    "Dividend",
    "Equity",
    "Event",
    "Expiry",
    "Fill",
    "Fixing",
    "Floater",
    "Floor",
    "Fra",
    "Future",
    "Futures",
    "FxForward",
    "FxOption",
    "FxSpot",
    "FxSwap",
    "Index",
    "InputError",
    "LimitBreach",
    "Liquidation",
    "Listing",
    "MarginCall",
    "MissingDataError",
    "Notice",
    "Option",
    "Options",
    "OrderClosed",
    "PhysicalExposure",
    "RateFuture",
    "Receivable",
    "Result",
    "Results",
    "RollRule",
    "Settlement",
    "Source",
    "Split",
    "Strategy",
    "StrategyError",
    "Swap",
    "Swaption",
    "Timer",
    "TotalReturnSwap",
    "load",
    "risk_at",
    "run",
    "run_file",
    "simulate",
    "simulate_file",
    "sweep_file",
    "terms",
]
