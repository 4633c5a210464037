"""Currency forwards, swaps and options, and dated amounts of money: their terms."""

from backtester.instruments.currencies.forwards import FxForward, FxSwap
from backtester.instruments.currencies.options import FxOption
from backtester.instruments.currencies.receivables import Receivable

__all__ = ["FxForward", "FxOption", "FxSwap", "Receivable"]
