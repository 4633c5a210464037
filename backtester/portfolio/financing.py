"""Interest on cash."""

from typing import Annotated

from backtester.dates import Instant
from backtester.portfolio.book import Book
from backtester.portfolio.ledger import CASH, INTEREST
from backtester.validation import Currency, NotNegative, one_or_each, terms

ByCurrency = Annotated[float | dict[str, float], one_or_each(Currency, NotNegative)]


@terms
class Financing:
    """Cash earns the market's rate less `lending_spread`, or pays it plus `borrowing_spread`.

    Each is a decimal a year, for all currencies or by currency.
    """

    lending_spread: ByCurrency = 0.0
    borrowing_spread: ByCurrency = 0.0

    def spread(self, currency: str, balance: float) -> float:
        """What is added to the market's rate for this balance."""
        given = self.borrowing_spread if balance < 0 else self.lending_spread
        size = given.get(currency, 0.0) if isinstance(given, dict) else given
        return size if balance < 0 else -size


class Interest:
    """Accrues at every instant, at the rates known before it, and is booked at each mark."""

    def __init__(self, book: Book, financing: Financing) -> None:
        self._book = book
        self._financing = financing
        self._rates = book.market.inputs.rate
        self._cash = book.ledger.balances[CASH]
        self._since: Instant | None = None
        self.accrued: dict[str, float] = {}

    @property
    def applies(self) -> bool:
        return bool(self._rates)

    def accrue(self) -> None:
        market, since = self._book.market, self._since
        self._since = market.now
        if since is None:
            return
        for currency, balance in self._cash.items():
            if (balance or currency in self.accrued) and currency in self._rates:
                accrued = self.accrued.get(currency, 0.0)
                spread = self._financing.spread(currency, balance + accrued)
                earned = self._rates[currency].interest(market, balance, accrued, spread, since)
                self.accrued[currency] = accrued + earned

    def book_accrued(self) -> None:
        for currency, amount in self.accrued.items():
            self._book.earn(INTEREST, currency, amount)
        self.accrued = {}
        for currency, balance in self._cash.items():
            if balance and currency not in self._rates:
                message = f"{currency} has no interest rate, so cash in it earns and costs nothing"
                self._book.market.notify("no_rate", currency, message)
