"""The terms that exotic contracts share."""

from datetime import date, datetime
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator, TypeAdapter

from backtester.instruments.base import Contract
from backtester.validation import Moment, Name, Positive, terms

_MOMENTS = TypeAdapter(tuple[Moment, ...])


def _dates_or(*words: str) -> PlainValidator:
    def check(given: Any) -> Any:
        if isinstance(given, str) and given in words:
            return given
        if not isinstance(given, list | tuple) or not given:
            choices = "".join(f'"{word}" or ' for word in words)
            raise ValueError(f"should be {choices}a list of dates, not {given!r}")
        return _MOMENTS.validate_python(given)

    return PlainValidator(check)


Moments = tuple[date | datetime, ...]
Dates = Annotated[Moments, _dates_or()]
Fixings = Annotated[Literal["daily"] | Moments, _dates_or("daily")]
Monitoring = Annotated[Literal["continuous", "daily"] | Moments, _dates_or("continuous", "daily")]
SmileCorrection = Literal["skew", "vanna_volga", "none"]


@terms
class Exotic(Contract):
    """A contract on `multiplier` units of the `underlying` that is settled in cash by `expiry`."""

    abstract: ClassVar[bool] = True
    underlying: Name
    expiry: Moment

    def __post_init__(self) -> None:
        if len({self.symbol, *self.underlyings}) <= len(self.underlyings):
            raise ValueError(f"{self.symbol} and each of its underlyings need different symbols")
        self.check()

    def check(self) -> None:
        """Raise `ValueError` if the terms contradict each other."""

    @property
    def underlying_symbol(self) -> str:
        return self.underlying

    @property
    def underlyings(self) -> tuple[str, ...]:
        """Every symbol whose price the payoff depends on."""
        return (self.underlying,)


@terms
class CallOrPut(Exotic):
    abstract: ClassVar[bool] = True
    right: Literal["call", "put"]

    @property
    def sign(self) -> float:
        return 1.0 if self.right == "call" else -1.0


@terms
class PathDependent(Exotic):
    """Its path begins at `start`, or else when the run first knows of the contract.

    `past_fixings` are its first fixings, in order, for a contract that is older than the data.
    """

    abstract: ClassVar[bool] = True
    fixes_at_start: ClassVar[bool] = False
    start: Moment | None = None
    past_fixings: tuple[Positive, ...] = ()

    @property
    def schedule(self) -> Literal["continuous", "daily"] | Moments:
        """When the underlying is observed after the start."""
        raise NotImplementedError

    @property
    def summarises_past(self) -> bool:
        """Whether the terms sum up the path before the run, so that no price of it is needed."""
        return False


@terms
class Monitored(PathDependent):
    """Its payoff depends on the lowest or the highest price from its start to its expiry.

    `monitoring` is "continuous" (each bar's high and low), "daily" (each trading day's close) or
    a list of dates. `lowest_so_far` and `highest_so_far` stand for the path before the run.
    """

    abstract: ClassVar[bool] = True
    monitoring: Monitoring = "continuous"
    lowest_so_far: Positive | None = None
    highest_so_far: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.highest_so_far is not None and (self.lowest_so_far or 0) > self.highest_so_far:
            raise ValueError("lowest_so_far must not be above highest_so_far")

    @property
    def schedule(self) -> Literal["continuous", "daily"] | Moments:
        return self.monitoring

    @property
    def barriers(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The levels that are touched from above, and those that are touched from below."""
        return (), ()

    @property
    def extremes_used(self) -> tuple[str, ...]:
        """Which of "lowest" and "highest" the payoff depends on."""
        sides = zip(("lowest", "highest"), self.barriers, strict=True)
        return tuple(name for name, levels in sides if levels)

    @property
    def summarises_past(self) -> bool:
        return all(getattr(self, f"{name}_so_far") is not None for name in self.extremes_used)


def require_rising(values: tuple[float, ...], rule: str) -> None:
    if any(first >= second for first, second in pairwise(values)):
        raise ValueError(rule)
