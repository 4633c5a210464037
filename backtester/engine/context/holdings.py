"""What the book holds."""

from backtester.engine.context.base import ContextBase
from backtester.execution.costs import Costs
from backtester.portfolio.financing import Financing
from backtester.validation import checked_currency


class HoldingsContext(ContextBase):
    def position(self, symbol: str, *, working: bool = False) -> float:
        """The quantity held. `working` adds orders that are working and wait for no trigger."""
        if symbol not in self._book.positions:
            self._market.known_contract(symbol)
        return (
            self._broker.blotter.expected_quantity(symbol)
            if working
            else self._book.quantity(symbol)
        )

    @property
    def positions(self) -> dict[str, float]:
        return {symbol: position.quantity for symbol, position in self._book.positions.items()}

    @property
    def bookings(self) -> list[str]:
        """The symbols that the run's `bookings` have still to open."""
        return [symbol for _, symbol, _ in self._engine.bookings.waiting()]

    def cash(self, currency: str | None = None) -> float:
        """The balance in one currency, or all of it in the run's, with interest to date."""
        balances = self._book.cash_to_date()
        if currency is None:
            return self._book.in_run_currency(balances)
        return balances.get(checked_currency(currency), 0.0)

    @property
    def equity(self) -> float:
        """Cash, positions and dividends due, in the run's currency."""
        return self._book.equity()

    @property
    def initial_margin(self) -> float:
        """What the positions need now, in the run's currency; zero in a run without margin."""
        return self._engine.margin.levels()[0] if self._engine.margin else 0.0

    @property
    def financing(self) -> Financing:
        """The run's lending and borrowing spreads and borrow fees."""
        return self._engine.settings.financing

    def costs(self, symbol: str) -> Costs:
        """The commission, spread, slippage, tax and limits that apply to a contract."""
        return self._broker.filler.costs_of(self._market.known_contract(symbol))
