"""Curves and rate risk."""

from backtester.engine.context.base import ContextBase


class RatesContext(ContextBase):
    pass
