"""Futures contracts, their chains, and the physical exposures that they hedge."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from backtester.instruments.base import Contract, Instrument
from backtester.validation import Moment, Name, Positive, terms

TradingDays = Annotated[int, Field(ge=-250, le=250, strict=True)]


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

    `specification`, such as "CL", supplies the terms that are left out, and an expiry rule for
    data that names contracts by month or rank. It is a ready one, or is in `specification_file`.

    First notice comes from the data's `first_notice` column or, failing that, falls
    `first_notice_days` trading days before expiry, or after it if negative.
    """

    # None only until the specification is read, so that a stated 1 is told from an unstated one.
    multiplier: Positive = None  # type: ignore[assignment]
    underlying: Name | None = None
    first_notice_days: TradingDays | None = None
    specification: Name | None = None
    specification_file: Path | None = None

    @field_validator("multiplier", mode="wrap")
    @classmethod
    def _may_be_unstated(cls, given: Any, check: Callable[[Any], float]) -> float | None:
        return None if given is None else check(given)

    def __post_init__(self) -> None:
        if self.specification is None:
            if self.specification_file is not None:
                raise ValueError(
                    "specification_file needs specification, the name of a table in it"
                )
            object.__setattr__(self, "multiplier", self.multiplier or 1.0)


@terms
class PhysicalExposure(Contract):
    """Goods that will be sold, or if the position is negative bought, at `underlying`'s price.

    The book gains and loses with that price from the day the position opens. No cash moves until
    `expiry`, when the whole gain or loss is paid.
    """

    underlying: Name
    expiry: Moment

    @property
    def margined(self) -> bool:
        return True

    @property
    def underlying_symbol(self) -> str:
        return self.underlying
