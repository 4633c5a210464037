"""What the parts of the context share."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from backtester.dates import Instant
from backtester.errors import InputError, suggestion

if TYPE_CHECKING:
    from backtester.engine.engine import Engine


class ContextBase:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._market = engine.market
        self._book = engine.book
        self._broker = engine.broker
        self._short_history: dict[str, tuple[Instant, int]] = {}
        """When each symbol's history last fell short, and of how many bars."""
        self.state: dict[str, Any] = {}

    @property
    def now(self) -> datetime:
        return self._market.clock.time

    @property
    def currency(self) -> str:
        """The currency that the run reports in."""
        return self._book.currency

    def underlying(self, symbol: str) -> str:
        """The name under which this symbol's greeks net with others."""
        # Rate contracts net under their currency.
        if symbol not in self._market.inputs.rate:
            self._check_symbol(symbol)
        contract = self._market.catalog.find(symbol)
        return self._market.risk_name(contract.underlying_symbol if contract else symbol)

    def _check_symbol(self, symbol: str) -> None:
        market, known = self._market, self._engine.symbols
        if (
            symbol not in known
            and symbol not in market.bars
            and market.catalog.find(symbol) is None
        ):
            raise InputError(
                f"unknown symbol {symbol!r}: it is in no data. {suggestion(str(symbol), known)}"
            )
