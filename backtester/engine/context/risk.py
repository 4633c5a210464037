"""Scenarios and risk measures of the book."""

from backtester.engine.context.base import ContextBase
from backtester.engine.risk.monitor import book_risk
from backtester.portfolio.scenarios.book_risk import BookRisk


class RiskContext(ContextBase):
    def risk(self) -> BookRisk:
        """The book as it stands, for value greeks, maps, ladders, stresses and value at risk."""
        return book_risk(self._engine)
