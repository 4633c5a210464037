"""Options and their chains."""

from typing import ClassVar, Literal

from backtester.instruments.base import Contract, Instrument
from backtester.validation import Moment, Name, Number, terms


@terms
class OptionStyle(Instrument):
    """The terms that all options of a chain share.

    An option in the money pays its intrinsic value ("cash") or delivers its underlying at the
    strike ("physical"). One with `expiry_time` "open" ends when its expiry day opens, and settles
    on that day's opening price. `settlement_series` names a series with the official settlement
    level, where that is not the underlying's own price. A "margined" `premium` is not paid up
    front: the option moves cash each day, as a future does.
    """

    abstract: ClassVar[bool] = True
    exercise: Literal["european", "american"] = "european"
    settlement: Literal["cash", "physical"] = "cash"
    expiry_time: Literal["close", "open"] = "close"
    settlement_series: Name | None = None
    premium: Literal["upfront", "margined"] = "upfront"


@terms
class Option(OptionStyle, Contract):
    """A call or put on `multiplier` units of the `underlying`.

    An `expiry` date on which the calendar is closed moves to the trading day before. `chain` is
    set on options that an `Options` chain lists.
    """

    underlying: Name
    right: Literal["call", "put"]
    strike: Number
    expiry: Moment
    chain: Name | None = None

    def __post_init__(self) -> None:
        if self.underlying == self.symbol:
            raise ValueError(f"{self.symbol} needs a symbol other than its underlying's")

    @property
    def sign(self) -> float:
        return 1.0 if self.right == "call" else -1.0

    @property
    def margined(self) -> bool:
        return self.premium == "margined"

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
    column, as with SPX and SPXW, each root is a chain of its own. On a futures chain, each option
    is on the first contract that expires with it or later.
    """

    underlying: Name | None = None

    @property
    def underlying_symbol(self) -> str:
        return self.underlying or self.symbol
