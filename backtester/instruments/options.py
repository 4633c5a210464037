"""Options and their chains."""

from typing import Literal

from backtester.instruments.base import Contract, Instrument
from backtester.validation import Moment, Name, Number, terms


@terms
class OptionStyle(Instrument):
    """The terms that all options of a chain share."""

    exercise: Literal["european"] = "european"
    settlement: Literal["cash", "physical"] = "cash"


@terms
class Option(OptionStyle, Contract):
    """A call or put on `multiplier` units of the `underlying`.

    At `expiry`, one in the money pays its intrinsic value ("cash") or delivers the underlying at
    the strike ("physical"). `chain` is set on options that an `Options` chain lists.
    """

    underlying: Name
    right: Literal["call", "put"]
    strike: Number
    expiry: Moment
    chain: Name | None = None

    @property
    def sign(self) -> float:
        return 1.0 if self.right == "call" else -1.0

    @property
    def chain_symbol(self) -> str:
        return self.chain or self.symbol

    @property
    def underlying_symbol(self) -> str:
        return self.underlying


@terms
class Options(OptionStyle):
    """A chain: each option in the data can be traded, by a name like "SPX-2019-06-21-C-2900".

    `symbol` is the chain's root, and `underlying` defaults to it. Where the data has a `root`
    column, as with SPX and SPXW, each root is a chain of its own.
    """

    underlying: Name | None = None

    @property
    def underlying_symbol(self) -> str:
        return self.underlying or self.symbol
