"""The currency market's conventions: value dates, deltas, and smiles quoted by delta."""

from backtester.pricing.currencies.deltas import at_the_money_strike, fx_delta, strike_from_delta
from backtester.pricing.currencies.smiles import quoted_smile
from backtester.pricing.currencies.value_dates import ValueDates

__all__ = ["ValueDates", "at_the_money_strike", "fx_delta", "quoted_smile", "strike_from_delta"]
