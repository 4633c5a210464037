"""Shares and currencies."""

from backtester.instruments.base import Contract
from backtester.validation import Count, Currency, terms


@terms
class Equity(Contract):
    """A share or a fund, paid for in full."""


@terms
class FxSpot(Contract):
    """An exchange of `base` for `currency`, priced in `currency` per unit of `base`.

    A symbol such as "EURUSD" or "EUR/USD" gives both. Buying 1,000 adds EUR 1,000 to cash and takes
    the dollars out at once, so each side earns its own interest. `spot_days` is the lag to the spot
    date, from which forwards count: by default the market's, which is 2 for most pairs.
    """

    base: Currency | None = None
    spot_days: Count | None = None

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
