"""The double-entry journal."""

import math
from collections import defaultdict

from backtester.dates import Instant, format_instant
from backtester.errors import InputError
from backtester.events import Clock

# Assets. Their balances in one currency add up to the equity held in it.
CASH = "cash"
POSITIONS = "positions"
REVALUATION = "revaluation"
UNPAID = "unpaid"

# Where the assets came from.
CAPITAL = "capital"
EXCHANGE = "exchange"
REALISED = "realised"
UNREALISED = "unrealised"
VARIATION_MARGIN = "variation_margin"
FEES = "fees"
INTEREST = "interest"
DIVIDENDS = "dividends"
BORROW = "borrow"
TAX = "tax"


# Instant, entry, description, symbol, debit account, credit account, currency, amount.
Transfer = tuple[Instant, int, str, str | None, str, str, str, float]


class Ledger:
    """Every movement is a transfer between two accounts, so an entry cannot fail to balance."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._description = ""
        self._symbol: str | None = None
        self.entries = 0
        self.balances: defaultdict[str, defaultdict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        """By account, then currency. Debits are positive."""
        self.unwritten: list[Transfer] = []

    def begin(self, description: str, symbol: str | None = None) -> None:
        """Start the entry that the next transfers belong to."""
        self.entries += 1
        self._description, self._symbol = description, symbol

    def transfer(self, debit: str, credit: str, currency: str, amount: float) -> None:
        if not amount:
            return
        now = self._clock.now
        if not math.isfinite(amount):
            what = " of ".join(filter(None, (self._description, self._symbol)))
            raise InputError(f"the {what} at {format_instant(now)} comes to {amount} {currency}")
        self.balances[debit][currency] += amount
        self.balances[credit][currency] -= amount
        self.unwritten.append(
            (now, self.entries, self._description, self._symbol, debit, credit, currency, amount)
        )
