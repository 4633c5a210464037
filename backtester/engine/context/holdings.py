"""What the book holds."""

from backtester.engine.context.base import ContextBase
from backtester.portfolio.ledger import CASH, RECEIVABLE
from backtester.portfolio.marks import marked_batches


class HoldingsContext(ContextBase):
    def position(self, symbol: str, *, working: bool = False) -> float:
        """The quantity held. `working` adds orders that are working and wait for no trigger."""
        if symbol not in self._book.positions:
            self._market.known_contract(symbol)
        return self._broker.expected_quantity(symbol) if working else self._book.quantity(symbol)

    @property
    def positions(self) -> dict[str, float]:
        return {symbol: position.quantity for symbol, position in self._book.positions.items()}

    def cash(self, currency: str | None = None) -> float:
        """The balance in one currency, or all of it in the run's, with interest to date."""
        balances = dict(self._book.ledger.balances[CASH])
        for code, interest in self._engine.interest.accrued.items():
            balances[code] += interest
        return balances.get(currency, 0.0) if currency else self._book.in_run_currency(balances)

    @property
    def equity(self) -> float:
        """Cash, positions and dividends due, in the run's currency."""
        book = self._book
        held = sum(float(batch.value.sum()) * batch.exchange_rate for batch in marked_batches(book))
        return self.cash() + held + book.in_run_currency(book.ledger.balances[RECEIVABLE])
