"""Shares, indices and currencies."""

from backtester.instruments.base import Contract
from backtester.validation import Currency, terms


@terms
class Equity(Contract):
    """A share or a fund, paid for in full."""


@terms
class Index(Contract):
    """A level that options and futures refer to. It cannot be held."""

    @property
    def tradable(self) -> bool:
        return False


@terms
class FxSpot(Contract):
    """An exchange of `base` for `currency`, priced in `currency` per unit of `base`.

    A symbol such as "EURUSD" or "EUR/USD" gives both. Buying 1,000 adds EUR 1,000 to cash and takes
    the dollars out at once, so each side earns its own interest.
    """

    base: Currency | None = None

    def __post_init__(self) -> None:
        letters = self.symbol.replace("/", "")
        if len(letters) == 6 and letters.isalpha() and letters.isupper():
            for name, code in (("base", letters[:3]), ("currency", letters[3:])):
                if getattr(self, name) not in (None, code):
                    raise ValueError(
                        f"the {name} of {self.symbol} is {code}, not {getattr(self, name)}"
                    )
                object.__setattr__(self, name, code)
        if self.base is None or self.currency is None or self.base == self.currency:
            raise ValueError(
                f"{self.symbol} needs two currencies: name it like 'EURUSD', or give both"
            )
