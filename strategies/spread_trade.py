"""Trade a pair, or a calendar spread, back to its mean."""

import math
from dataclasses import field
from typing import Annotated, cast

import numpy as np
from pydantic import Field

from backtester import Context, Event, Future, Futures, InputError, RollRule, Split, Strategy, terms
from backtester.pricing.estimators import betas, historical_covariance
from backtester.validation import Count, Name, Number, Positive, PositiveCount

from .parts.chains import priced_contract_of, usual_roll
from .parts.past_prices import past_prices


@terms
class SpreadTrade(Strategy):
    """The spread is the price of `first` less `ratio` times that of `second`.

    Either may be a futures chain, rolled by `roll`. With no `second`, it is the contract of `first`
    that comes `contracts_apart` later. With no `ratio`, a calendar spread uses 1, and a pair the
    regression of one price on the other, which is then fixed while a trade is open.

    The score is the spread's distance from its mean over the `window_bars` bars before, in standard
    deviations. Beyond `entry`, `quantity` of the first leg is traded against the second. The trade
    ends when the score is back within `exit`, passes `stop`, or after `max_bars` bars; after the
    last two, the score must come back within `entry` before another starts.
    """

    first: Name = field(kw_only=False)
    second: Name | None = field(default=None, kw_only=False)
    quantity: Positive
    ratio: Number | None = None
    contracts_apart: PositiveCount = 1
    window_bars: Annotated[Count, Field(ge=3)] = 60
    entry: Positive = 2.0
    exit: Number = 0.5
    stop: Positive | None = None
    max_bars: PositiveCount | None = None
    roll: RollRule = field(default_factory=usual_roll)

    def __post_init__(self) -> None:
        if not self.exit < self.entry < (self.stop or math.inf):
            raise ValueError("exit must be below entry, and entry below stop")
        if self.first == self.second:
            raise ValueError("the two legs are the same: leave out second for a calendar spread")
        if self.second is not None and self.contracts_apart != 1:
            raise ValueError("contracts_apart is for a calendar spread, which has no second")

    def on_start(self, context: Context) -> None:
        first = context.instrument(self.first)
        if self.second is None and not isinstance(first, Futures):
            raise InputError(f"{self.first} is not a futures chain, so the spread needs a second")
        if context.instrument(self.second or self.first).currency != first.currency:
            raise InputError(f"{self.first} and {self.second} are in different currencies")
        context.state.update(side=0, legs=[], ratio=None, bars=0, resting=False, scored=False)
        context.state["given_ratio"] = self.ratio

    def on_event(self, context: Context, event: Event) -> None:
        """Past prices are restated after a split, so the ratio between them must be too."""
        if isinstance(event, Split) and self.second is not None:
            first, second = (
                context.underlying(leg) == event.symbol for leg in (self.first, self.second)
            )
            for name in ("ratio", "given_ratio"):
                if context.state[name] is not None:
                    context.state[name] *= float(event.ratio) ** (second - first)

    def on_data(self, context: Context) -> None:
        state, legs = context.state, self._legs(context)
        if legs is None:
            self._hold(context, [], 0)
            return
        if not all(map(context.is_fresh, legs)) or context.working_orders:
            return
        if state["side"] and not any(map(context.position, state["legs"])):
            state.update(side=0, legs=[])  # The orders were rejected, or the legs closed for us.
        ratio, spread, score = self._measure(context, legs)
        side = self._side(context, score)
        if side and not state["side"]:
            state.update(ratio=ratio, bars=0)
        self._hold(context, legs, side)
        if not math.isnan(score):
            state["scored"] = True
            context.record(
                "spread",
                first=legs[0],
                second=legs[1],
                ratio=ratio,
                spread=spread,
                score=score,
                side=side,
            )

    def on_finish(self, context: Context) -> None:
        if not context.state["scored"]:
            message = (
                f"the spread never had a score: its legs need prices at the same instant, with "
                f"{self.window_bars} such bars before it"
            )
            context.notify("no_spread", self.first, message)

    def _legs(self, context: Context) -> list[str] | None:
        """The two contracts, or None if there are not two that can still be traded."""
        first = priced_contract_of(context, self.first, self.roll)
        if self.second is not None:
            second = priced_contract_of(context, self.second, self.roll)
        else:
            listed = [future.symbol for future in context.futures(self.first)]
            place = listed.index(first) + self.contracts_apart if first in listed else len(listed)
            second = listed[place] if place < len(listed) else None
        if first is None or second is None:
            return None
        for symbol in {first, second} & {self.first, self.second}:
            if isinstance(future := context.instrument(symbol), Future):
                # A lone future has nothing to roll into, so its roll day ends the trading.
                calendar = context.calendar(symbol)
                if calendar.day_of(context.now) >= self.roll.roll_day(future, calendar):
                    return None
        return [first, second]

    def _measure(self, context: Context, legs: list[str]) -> tuple[float, float, float]:
        """The ratio, the spread now, and its score. What cannot be known yet is NaN."""
        names = legs if self.second is None else [self.first, self.second]
        # Twice the window, since days that either leg lacks are left out.
        prices = past_prices(context, names, 2 * self.window_bars, self.roll).adjusted
        if len(prices) <= self.window_bars:
            return math.nan, math.nan, math.nan
        prices = prices[-self.window_bars - 1 :]
        ratio = context.state["ratio" if context.state["side"] else "given_ratio"]
        if ratio is None:
            ratio = 1.0 if self.second is None else betas(historical_covariance(prices[:-1]))[0]
        spreads = prices[:, 0] - ratio * prices[:, 1]
        deviation = spreads[:-1].std(ddof=1)
        # A spread that only rounding moves has no score.
        moves = deviation > 1e-12 * np.abs(prices).max()
        score = (spreads[-1] - spreads[:-1].mean()) / deviation if moves else math.nan
        return float(ratio), float(spreads[-1]), float(score)

    def _side(self, context: Context, score: float) -> int:
        """+1 to be long of the spread, -1 to be short and 0 to be out."""
        state, stop = context.state, self.stop or math.inf
        if side := cast(int, state["side"]):
            state["bars"] += 1
            if -side * score <= self.exit:
                return 0
            state["resting"] = -side * score >= stop or state["bars"] == self.max_bars
            return 0 if state["resting"] else side
        if abs(score) < self.entry:
            state["resting"] = False
        elif abs(score) < stop and not state["resting"]:
            return -1 if score > 0 else 1
        return 0

    def _hold(self, context: Context, legs: list[str], side: int) -> None:
        """Open, close or roll, in one package."""
        state, legs = context.state, legs if side else []
        if legs == state["legs"]:
            return
        targets = dict.fromkeys(state["legs"], 0.0)
        if legs:
            first, second = map(context.instrument, legs)
            size = side * first.checked_quantity(self.quantity)
            against = -size * state["ratio"] * first.multiplier / second.multiplier
            targets |= {legs[0]: size, legs[1]: second.round_to_lot(against)}
            if not targets[legs[1]]:
                raise InputError(
                    f"{abs(size):g} of {legs[0]} is set against {abs(against):.2g} of {legs[1]}, "
                    "which rounds to none: raise quantity"
                )
        context.order_package(
            {
                symbol: target - context.position(symbol, working=True)
                for symbol, target in targets.items()
            }
        )
        state.update(side=side, legs=legs)
