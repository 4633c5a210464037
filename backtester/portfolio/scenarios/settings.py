"""The questions that can be put to a book, and the `[risk]` table that puts them at each mark."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from backtester.errors import suggestion
from backtester.risk.tails import tail_share
from backtester.validation import (
    Name,
    NotNegative,
    Number,
    Positive,
    PositiveCount,
    one_or_each,
    terms,
)

GREEKS = ("delta", "gamma", "vega", "theta", "rho")
PRICE_RUNGS = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)

Shift = float | dict[float, float]
"""One change for every maturity, or changes by years ahead with straight lines between."""
_Shift = Annotated[Shift, one_or_each(NotNegative, Number)]
_Rungs = Annotated[tuple[Number, ...], Field(min_length=1)]


@terms
class Stress:
    """Moves of the market: those given, or those that it made from one day's end to another's.

    The return and the changes are decimals, each one number or a table by name. `days` are
    calendar days that pass.
    """

    name: Name = "stress"
    price_return: Annotated[float | dict[str, float], one_or_each(Name, Number)] = 0.0
    volatility_change: Annotated[float | dict[str, Shift], one_or_each(Name, _Shift)] = 0.0
    rate_change: Annotated[float | dict[str, Shift], one_or_each(Name, _Shift)] = 0.0
    days: NotNegative = 0.0
    start: date | None = None
    end: date | None = None

    def __post_init__(self) -> None:
        if self.start is None and self.end is None:
            return
        if self.start is None or self.end is None or self.start >= self.end:
            raise ValueError("a historical stress needs a start and a later end")
        if self.price_return or self.volatility_change or self.rate_change:
            raise ValueError("give start and end, or else moves of price, volatility and rate")


@terms
class Ladder:
    """Every combination of a `price_return`, a `volatility_change` and calendar `days` passing.

    With no `underlying`, each of the book's is moved in turn.
    """

    underlying: Name | None = None
    price_return: _Rungs = PRICE_RUNGS
    volatility_change: _Rungs = (0.0,)
    days: Annotated[tuple[NotNegative, ...], Field(min_length=1)] = (0.0,)


@terms
class ValueAtRisk:
    """From `window_days` past moves, each weighing `decay` times the next. In trading days."""

    name: Name | None = None
    method: Literal["historical", "parametric"] = "historical"
    confidence: Number = 0.99
    horizon_days: PositiveCount = 1
    window_days: PositiveCount = 250
    decay: Annotated[Positive, Field(lt=1)] | None = None

    def __post_init__(self) -> None:
        share = tail_share(self.confidence)
        if self.window_days * (share if self.method == "historical" else 0.5) < 1 - 1e-9:
            raise ValueError(
                f"window_days = {self.window_days} is too short for a confidence of "
                f"{self.confidence:g}"
            )

    @property
    def label(self) -> str:
        return self.name or self.method

    @property
    def changes_needed(self) -> int:
        return self.window_days + (self.horizon_days - 1 if self.method == "historical" else 0)


@terms
class Limit:
    """The largest size of a greek in desk units, or the largest loss, in the run's currency.

    `subject` names an underlying, a stress or a value at risk. Left out, each is held to the limit.
    """

    measure: Literal[
        "delta", "gamma", "vega", "theta", "rho", "stress", "value_at_risk", "expected_shortfall"
    ]
    max_value: NotNegative
    subject: Name | None = None


@terms
class Risk:
    """What is recorded and checked at each mark."""

    ladder: tuple[Ladder, ...] = ()
    stress: tuple[Stress, ...] = ()
    value_at_risk: tuple[ValueAtRisk, ...] = ()
    limit: tuple[Limit, ...] = ()

    def __post_init__(self) -> None:
        stresses = [each.name for each in self.stress]
        tails = [each.label for each in self.value_at_risk]
        for table, names in (("stress", stresses), ("value_at_risk", tails)):
            if len(set(names)) < len(names):
                raise ValueError(f"give each {table} a name of its own")
        for limit in self.limit:
            table, names = (
                ("stress", stresses) if limit.measure == "stress" else ("value_at_risk", tails)
            )
            if limit.measure not in GREEKS and not (
                limit.subject in names if limit.subject else names
            ):
                raise ValueError(
                    f"the limit on {limit.subject or limit.measure} has no such {table} to check. "
                    f"{suggestion(limit.subject or '', names)}"
                )
