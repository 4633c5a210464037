"""Contracts that depend on whether a level is touched, or on the extreme price itself."""

from typing import ClassVar, Literal

from backtester.instruments.exotics.base import (
    CallOrPut,
    Monitored,
    SmileCorrection,
    require_rising,
)
from backtester.validation import NotNegative, Positive, terms

BarrierKind = Literal["down-and-out", "down-and-in", "up-and-out", "up-and-in"]
Levels = tuple[tuple[float, ...], tuple[float, ...]]


def _on_side(levels: tuple[float, ...], up: bool) -> Levels:
    return ((), levels) if up else (levels, ())


@terms
class Touchable(Monitored):
    """A price at a level, or beyond it, touches it. `smile` is how the value allows for a smile."""

    abstract: ClassVar[bool] = True
    smile: SmileCorrection = "skew"


@terms
class BarrierOption(Touchable, CallOrPut):
    """A call or put that a touch of `level` ends ("out") or brings to life ("in").

    A knock-out pays its `rebate` at the "touch" or at "expiry". A knock-in pays its rebate at
    expiry, if it was never touched.
    """

    strike: Positive
    kind: BarrierKind
    level: Positive
    rebate: NotNegative = 0.0
    rebate_paid_at: Literal["touch", "expiry"] = "touch"

    @property
    def barriers(self) -> Levels:
        return _on_side((self.level,), self.kind.startswith("up"))


@terms
class SingleTouch(Touchable):
    abstract: ClassVar[bool] = True
    direction: Literal["up", "down"]
    level: Positive
    payout: Positive = 1.0

    @property
    def barriers(self) -> Levels:
        return _on_side((self.level,), self.direction == "up")


@terms
class OneTouch(SingleTouch):
    """Pays `payout` if the price goes up or down to `level`: at the "touch", or at "expiry"."""

    paid_at: Literal["touch", "expiry"] = "touch"


@terms
class NoTouch(SingleTouch):
    """Pays `payout` at expiry unless the price goes up or down to `level`."""


@terms
class DoubleNoTouch(Touchable):
    """Pays `payout` at expiry if the price stays strictly between `lower` and `upper`."""

    lower: Positive
    upper: Positive
    payout: Positive = 1.0

    def check(self) -> None:
        require_rising((self.lower, self.upper), "lower must be below upper")

    @property
    def barriers(self) -> Levels:
        return (self.lower,), (self.upper,)


@terms
class RollUpPut(Touchable):
    """A put whose strike rises to each of `levels` that is touched. The last knocks it out."""

    strike: Positive
    levels: tuple[Positive, ...]

    def check(self) -> None:
        _check_steps(self.strike, self.levels, 1.0, "levels")

    @property
    def barriers(self) -> Levels:
        return (), self.levels


@terms
class RollDownCall(Touchable):
    """A call whose strike falls to each of `levels` that is touched. The last knocks it out."""

    strike: Positive
    levels: tuple[Positive, ...]

    def check(self) -> None:
        _check_steps(self.strike, self.levels, -1.0, "levels")

    @property
    def barriers(self) -> Levels:
        return self.levels, ()


@terms
class LadderOption(Touchable, CallOrPut):
    """A call or put that pays at least its intrinsic value at the furthest of `levels` touched."""

    strike: Positive
    levels: tuple[Positive, ...]

    def check(self) -> None:
        _check_steps(self.strike, self.levels, self.sign, "levels")

    @property
    def barriers(self) -> Levels:
        return _on_side(self.levels, self.right == "call")


@terms
class CappedOption(Touchable, CallOrPut):
    """A call or put that pays no more than it would with the price at `cap`.

    With `paid_at="touch"` it pays that much, and ends, as soon as the cap is touched.
    """

    strike: Positive
    cap: Positive
    paid_at: Literal["expiry", "touch"] = "expiry"

    def check(self) -> None:
        _check_steps(self.strike, (self.cap,), self.sign, "cap")

    @property
    def barriers(self) -> Levels:
        return _on_side((self.cap,) if self.paid_at == "touch" else (), self.right == "call")


@terms
class LookbackOption(Monitored, CallOrPut):
    """With a `strike`, a call on the highest price or a put on the lowest.

    With none, a call on the final price struck at the lowest, or a put struck at the highest.
    """

    strike: Positive | None = None

    @property
    def extremes_used(self) -> tuple[str, ...]:
        return ("highest" if (self.right == "call") == (self.strike is not None) else "lowest",)


def _check_steps(strike: float, levels: tuple[float, ...], direction: float, name: str) -> None:
    if not levels:
        raise ValueError(f"{name} needs at least one level")
    rule = f"{name} must {'rise' if direction > 0 else 'fall'} from the strike, {strike:g}"
    require_rising(tuple(direction * level for level in (strike, *levels)), rule)
