"""Trade implied volatility against realised, in delta-hedged straddles."""

import math
from typing import Literal

import numpy as np

from backtester import Context, Event, Expiry, Futures, InputError, Option, terms
from backtester.dates import MICROSECONDS_PER_DAY
from backtester.validation import NotNegative, Number, Positive, PositiveCount

from .delta_hedge import DeltaHedging
from .parts.chains import option_underlying
from .parts.option_choice import Tenor
from .parts.option_menus import CALL, PUT, Menu
from .parts.option_packages import close_package, forget_failed_package, open_package


@terms
class VolatilityTrade(Tenor, DeltaHedging):
    """Sells `quantity` straddles when implied volatility is rich, and buys them when it is cheap.

    The gap is implied at the money, less realised over `window_bars` returns, less the usual
    `premium`. A trade opens beyond `entry`, and closes once the gap in its favour is `exit` or
    less. `direction` can rule out one side. The delta is hedged in `hedge`, as by `DeltaHedge`.
    `periods_per_year` is 252 for daily bars, and must be given for any others.
    """

    quantity: Positive = 1.0
    window_bars: PositiveCount = 21
    periods_per_year: Positive | None = None
    premium: Number = 0.0
    entry: NotNegative = 0.03
    exit: Number = 0.0
    direction: Literal["both", "short", "long"] = "both"

    def __post_init__(self) -> None:
        Tenor.__post_init__(self)
        DeltaHedging.__post_init__(self)
        if not self.exit <= self.entry < 1:
            raise ValueError("entry is a decimal, such as 0.03, and exit must not be above it")

    def on_data(self, context: Context) -> None:
        self.hedge_delta(context, new_bars=1, forced=self._trade(context))

    def on_event(self, context: Context, event: Event) -> None:
        super().on_event(context, event)
        forget_failed_package(context, event)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        self.hedge_delta(context, new_bars=0, forced=True)

    def _trade(self, context: Context) -> bool:
        """Whether the options changed."""
        underlying = option_underlying(context, self.hedge, self.roll)
        menu = self.menu(context, underlying) if underlying else None
        if underlying is None or menu is None:
            return False
        realised, implied = self._realised(context, underlying), menu.at_the_money_volatility()
        if realised is None or implied is None:
            return False
        gap, package = implied - realised - self.premium, context.state.get("package")
        held = context.state["side"] if package else 0
        side = held if -held * gap > self.exit else 0
        if gap > self.entry and self.direction != "long":
            side = -1
        elif gap < -self.entry and self.direction != "short":
            side = 1
        changed = side != held or bool(package and self.is_due(context, package))
        if changed:
            close_package(context)
            straddle = _straddle(menu) if side else []
            if straddle:
                open_package(context, self, dict.fromkeys(straddle, side * self.quantity))
            side = context.state["side"] = side if straddle else 0
        context.record("volatility", implied=implied, realised=realised, side=side)
        return changed

    def _realised(self, context: Context, underlying: str) -> float | None:
        """The root mean square of log returns, a year. Rolls of a futures chain are taken out."""
        instrument, count = context.instrument(self.hedge), self.window_bars + 1
        if isinstance(instrument, Futures) and instrument.underlying is None:
            rolled = context.continuous(self.hedge, self.roll)
            prices, instants = rolled.prices(count, "ratio"), rolled.instants(count)
        else:
            prices = context.history(underlying, count)
            instants = context.history(underlying, count, "instant")
        if len(prices) < count or np.isnan(prices).any():
            return None
        if prices.min() <= 0:
            raise InputError(f"{underlying} has been at zero or below, so it has no log returns")
        shortest_days = np.diff(instants).min() / MICROSECONDS_PER_DAY
        if self.periods_per_year is None and not 0.5 < shortest_days < 5.5:
            raise InputError(f"the bars of {underlying} are not daily: give periods_per_year")
        return math.sqrt(np.mean(np.diff(np.log(prices)) ** 2) * (self.periods_per_year or 252))


def _straddle(menu: Menu) -> list[Option]:
    strike, listed = menu.strike_at(1.0), menu.strikes
    if listed is not None:
        if not len(listed):
            return []
        strike = float(listed[np.abs(listed - strike).argmin()])
    return [next(menu.nearest(sign, strike)) for sign in (PUT, CALL)]
