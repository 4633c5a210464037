"""Futures contracts and their chains."""

from backtester.instruments.base import Contract, Instrument
from backtester.validation import Count, Moment, Name, terms


@terms
class Future(Contract):
    """One futures contract. Held to `expiry`, it is closed for cash at its last settlement price.

    `underlying` names the spot instrument or index that it follows, so that their deltas net.
    `chain` is set on contracts that a `Futures` chain lists.
    """

    expiry: Moment
    first_notice: Moment | None = None
    underlying: Name | None = None
    chain: Name | None = None

    @property
    def margined(self) -> bool:
        return True

    @property
    def chain_symbol(self) -> str:
        return self.chain or self.symbol


@terms
class Futures(Instrument):
    """A chain: each `expiry` in this symbol's data becomes a `Future` named like "CL-2020-04-21".

    First notice comes from the data's `first_notice` column or, failing that, falls
    `first_notice_days` trading days before expiry.
    """

    underlying: Name | None = None
    first_notice_days: Count | None = None
