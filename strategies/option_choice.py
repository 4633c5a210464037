"""Describing an option by its tenor and moneyness, so that a strategy can find one at any time."""

from datetime import timedelta
from typing import Literal

from backtester import Context, Future, Option, terms
from backtester.validation import Positive, PositiveCount


@terms
class OptionChoice:
    """An option of `days` calendar days, struck at `moneyness` times the underlying's price.

    The strike is rounded to `strike_step`, and the option is on `multiplier` units.
    """

    right: Literal["call", "put"]
    days: PositiveCount
    moneyness: Positive = 1.0
    strike_step: Positive | None = None
    multiplier: Positive = 1.0

    def find(self, context: Context, underlying: str) -> Option:
        strike = context.price(underlying) * self.moneyness
        if self.strike_step:
            strike = round(strike / self.strike_step) * self.strike_step
        calendar = context.calendar(underlying)
        today = calendar.day_of(context.now)
        day = max(calendar.shift(today + timedelta(days=self.days), 0), calendar.shift(today, 1))
        expiry = day if calendar.name else context.now + (day - today)
        if isinstance(future := context.instrument(underlying), Future) and day >= calendar.day_of(
            future.expiry
        ):
            # An option cannot outlive the future that it is on.
            day, expiry = calendar.day_of(future.expiry), future.expiry
        option = Option(
            f"{underlying}-{day}-{self.right[0].upper()}-{strike:.10g}",
            underlying=underlying,
            right=self.right,
            strike=float(f"{strike:.10g}"),
            expiry=expiry,
            multiplier=self.multiplier,
        )
        return context.add_instrument(option)
