"""Hedge a variance swap with a strip of options and a delta hedge."""

import math
from typing import Annotated, cast

import numpy as np
from pydantic import Field

from backtester import Context, Expiry, InputError, VarianceSwap, terms
from backtester.dates import Instant, to_datetime
from backtester.instruments.exotics.schedules import fixing_times
from backtester.pricing import replicating_strip
from backtester.validation import Count, Name, Positive

from .delta_hedge import DeltaHedging
from .parts.plain_legs import forward_of, trade_legs
from .parts.timing import years_to


@terms
class VarianceReplication(DeltaHedging):
    """Offsets the position in the variance swap `symbol`. The other keys are `DeltaHedge`'s.

    The strip has `strike_count` strikes, out to `deviations` standard deviations each side of the
    forward and rounded to `strike_step`. It is traded once; a forward swap has a second, opposite
    strip that expires at its start. Each leg is a row of `records["legs"]`.
    """

    symbol: Name
    strike_count: Annotated[Count, Field(ge=3)] = 41
    deviations: Positive = 4.0
    strike_step: Positive | None = None

    def on_start(self, context: Context) -> None:
        swap = context.instrument(self.symbol)
        if not isinstance(swap, VarianceSwap):
            raise InputError(f"{self.symbol} is not a variance swap")
        if not context.position(self.symbol):
            raise InputError(f"the book holds no {self.symbol} to hedge: give positions")
        if context.underlying(self.hedge) != context.underlying(self.symbol):
            raise InputError(f"{self.hedge} does not follow {swap.underlying}")
        if swap.cap is not None:
            context.notify("uncapped_strip", self.symbol, f"the strip ignores {self.symbol}'s cap")
        calendar = context.calendar(self.symbol)
        times = fixing_times(swap, calendar, calendar.instant(swap.start or context.now))
        # Money for each 1.00 of squared returns.
        amount = 1e4 * swap.multiplier * swap.returns_per_year / (len(times) - 1)
        for instant, side in ((times[-1], -1.0), (times[0], 1.0)):
            if years_to(context, instant) * 365 >= (side > 0):
                self._trade_strip(context, instant, side * amount * context.position(self.symbol))

    def on_data(self, context: Context) -> None:
        self.hedge_delta(context, new_bars=1)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        self.hedge_delta(context, new_bars=0, forced=True)

    def _trade_strip(self, context: Context, expiry: Instant, amount: float) -> None:
        swap, years = cast(VarianceSwap, context.instrument(self.symbol)), years_to(context, expiry)
        if not years:
            return
        forward = forward_of(context, swap, years)
        reach = self.deviations * context.volatility(swap.underlying, forward, years) * years**0.5
        strikes = forward * np.exp(np.linspace(-reach, reach, self.strike_count))
        if self.strike_step:
            strikes = np.maximum(np.round(strikes / self.strike_step), 1) * self.strike_step
        strip = replicating_strip(
            strikes=[float(f"{each:.10g}") for each in strikes], forward=forward, time=years
        )
        # What the strip pays earns interest until the swap does.
        currency, last = str(swap.currency), years_to(context, swap.expiry)
        discount = math.exp(
            context.rate(currency, years) * years - context.rate(currency, last) * last
        )
        options = zip(strip.right.tolist(), strip.strike.tolist(), strict=True)
        legs = dict(zip(options, strip.weight.tolist(), strict=True))
        trade_legs(context, swap, to_datetime(expiry), legs, amount * years * discount)
