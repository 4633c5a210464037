"""Money that is due on a date."""

from datetime import date

from backtester.instruments.base import Contract
from backtester.validation import terms


@terms
class Receivable(Contract):
    """One unit of `currency`, paid into cash at the close of `due`. A payable is a short position.

    Its price is the currency's discount factor. As an opening position it is not bought: the run
    starts with it, and its value is part of the starting equity.
    """

    due: date
    fractional: bool = True

    @property
    def underlying_symbol(self) -> str:
        return str(self.currency)

    @property
    def brought_in(self) -> bool:
        return True
