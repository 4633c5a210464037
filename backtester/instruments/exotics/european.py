"""Exotic options whose payoff needs the underlying's price on one or two dates."""

from typing import ClassVar, Literal

from backtester.instruments.exotics.base import CallOrPut, Moments, PathDependent, SmileCorrection
from backtester.validation import Moment, NotNegative, Positive, terms


@terms
class DigitalOption(CallOrPut):
    """Pays `payout` in "cash", or in units of the "asset", if it ends strictly in the money.

    `smile` is how its value allows for the slope of the volatility smile.
    """

    strike: Positive
    payout: Positive = 1.0
    pays: Literal["cash", "asset"] = "cash"
    smile: SmileCorrection = "skew"


@terms
class PayLaterOption(CallOrPut):
    """A call or put whose `deferred_premium` is paid at expiry, only if it ends in the money."""

    strike: Positive
    deferred_premium: NotNegative
    smile: SmileCorrection = "skew"


@terms
class PowerOption(CallOrPut):
    """A call or put on the price raised to `power`, with `strike` in those units.

    With `pays="asset"` it pays the whole of the raised price if it ends in the money.
    """

    strike: Positive
    power: Positive
    pays: Literal["difference", "asset"] = "difference"


@terms
class ChooserOption(PathDependent):
    """Becomes a call or a put on the `choice` date, whichever is then worth more.

    `chosen` is the outcome, for a choice that was made before the run.
    """

    strike: Positive
    choice: Moment
    chosen: Literal["call", "put"] | None = None

    def check(self) -> None:
        if self.past_fixings:
            raise ValueError("give chosen, not past_fixings, for a choice that is past")

    @property
    def schedule(self) -> Moments:
        return (self.choice,)

    @property
    def summarises_past(self) -> bool:
        return self.chosen is not None


@terms
class CompoundOption(CallOrPut):
    """The right to buy or sell, for `strike` at `expiry`, the option that the `option_` keys give.

    It is exercised against that option's model value, for "cash" or by "physical" delivery.
    """

    strike: Positive
    option_right: Literal["call", "put"]
    option_strike: Positive
    option_expiry: Moment
    settlement: Literal["cash", "physical"] = "cash"


@terms
class ForwardStartOption(PathDependent, CallOrPut):
    """A call or put struck at `moneyness` times the price at `start`.

    With `pays="return"` the payoff is divided by that price.
    """

    fixes_at_start: ClassVar[bool] = True
    moneyness: Positive = 1.0
    pays: Literal["price", "return"] = "price"

    def check(self) -> None:
        if self.start is None:
            raise ValueError("start, the date on which the strike is set, is required")

    @property
    def schedule(self) -> Moments:
        return ()
