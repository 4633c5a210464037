"""Indices: a level in the data, or one built from members."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from backtester.instruments.base import Contract
from backtester.validation import Moment, Name, Positive, terms


def _one_share_each(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given
    if not all(isinstance(each, str) for each in given) or len(set(given)) < len(given):
        raise ValueError(f"expected symbols, each once, not {given!r}")
    return dict.fromkeys(given, 1.0)


Members = Annotated[dict[Name, Positive], BeforeValidator(_one_share_each)]


@terms
class MembershipChange:
    """In force from `time`, or from the start of that day. `add` may also restate a share count."""

    time: Moment
    add: Members = field(default_factory=dict)
    remove: tuple[Name, ...] = ()


@terms
class Index(Contract):
    """A level that options and futures refer to. It cannot be held.

    With `members`, the level is their value over a divisor: a list of symbols for "price"
    weighting, or share counts by symbol for "capitalisation". Give the first `divisor`, or the
    `base_level` to start at. Splits and `changes` reset the divisor, so the level does not jump.
    """

    members: Members = field(default_factory=dict, hash=False)
    weighting: Literal["price", "capitalisation"] = "price"
    divisor: Positive | None = None
    base_level: Positive | None = None
    changes: tuple[MembershipChange, ...] = field(default=(), hash=False)

    def __post_init__(self) -> None:
        if not self.members:
            if self.divisor or self.base_level or self.changes:
                raise ValueError("divisor, base_level and changes need members")
        elif (self.divisor is None) == (self.base_level is None):
            raise ValueError("an index of members needs either divisor or base_level")
        counts = [*self.members.values(), *(n for each in self.changes for n in each.add.values())]
        if self.weighting == "price" and any(count != 1 for count in counts):
            raise ValueError('share counts need weighting = "capitalisation"')

    @property
    def tradable(self) -> bool:
        return False
