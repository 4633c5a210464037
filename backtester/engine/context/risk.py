"""Scenarios and risk measures of the book."""

from backtester.engine.context.base import ContextBase


class RiskContext(ContextBase):
    pass
