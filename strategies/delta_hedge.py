"""Keep a book of options delta-neutral."""

import math
from dataclasses import field
from typing import Any

from backtester import Context, Event, Expiry, InputError, RollRule, Strategy, terms
from backtester.hedging.deltas import DeltaInput
from backtester.hedging.rules import Interval, RuleInput
from backtester.instruments import Instrument
from backtester.market.inputs import VolatilityInput
from backtester.validation import Fraction, Name, NotNegative, Positive

from .parts.chains import rolled_contract, usual_roll
from .parts.option_choice import follow_split
from .parts.rebalancing import (
    call_for_hedge,
    hedge_state,
    note_hedge,
    notice_if_ended,
    notice_if_never_hedged,
    upsets_hedge,
)
from .parts.rolled_options import Sale, SellOptions
from .parts.timing import years_left


@terms
class NearLevel:
    """Prices `within` that fraction of `level`."""

    level: Positive
    within: Fraction = 0.05


@terms
class DeltaHedging(Strategy):
    """The keys and the step that strategies with a delta hedge share."""

    hedge: Name = field(kw_only=False)
    rule: RuleInput = field(default_factory=Interval)
    volatility: VolatilityInput | None = None
    delta: DeltaInput | None = None
    max_position: NotNegative | None = None
    max_position_near: NearLevel | None = None
    roll: RollRule = field(default_factory=usual_roll)

    def __post_init__(self) -> None:
        if self.max_position_near is not None and self.max_position is None:
            raise ValueError("max_position_near needs max_position")

    def on_event(self, context: Context, event: Event) -> None:
        follow_split(context, event)
        if upsets_hedge(event):
            call_for_hedge(context.state)

    def on_finish(self, context: Context) -> None:
        notice_if_never_hedged(context, context.underlying(self.hedge), context.state)

    def hedge_delta(self, context: Context, new_bars: int, forced: bool = False) -> None:
        """Trade the hedge if the rule calls for it, or when next possible if `forced`."""
        memory = context.state
        if forced:
            call_for_hedge(memory)
        symbol = rolled_contract(context, self.hedge, self.roll, memory)
        if symbol is None:
            return
        if not (context.is_fresh(symbol) and years_left(context, symbol) > 0):
            notice_if_ended(context, symbol)
            return
        model: dict[str, Any] = {"volatility": self.volatility, "delta": self.delta}
        greeks = context.greeks(symbol, **model, working=True)
        if adjust := self.rule.volatility_adjustment(greeks.gamma):
            greeks = context.greeks(symbol, **model, adjust_volatility=adjust, working=True)
        before, spot = float(greeks.delta), context.price(symbol)
        due, change, tolerance = True, -before, 0.0
        if state := hedge_state(context, memory, before, float(greeks.gamma), spot, new_bars):
            due, change = self.rule.rebalance(state)
            tolerance = float(self.rule.delta_tolerance(state))
        after = before
        if due:
            note_hedge(context, memory, spot)
            unit, held = context.unit_greeks(symbol).delta, context.position(symbol, working=True)
            target = self._target(context.instrument(symbol), held + float(change / unit), spot)
            context.order_target(symbol, target)
            after += float((target - held) * unit)
        if due or tolerance < math.inf:
            context.record(
                "hedge",
                underlying=context.underlying(symbol),
                greek="delta",
                before=before,
                after=after,
                tolerance=tolerance,
            )

    def _target(self, hedge: Instrument, wanted: float, spot: float) -> float:
        target, most, near = hedge.round_to_lot(wanted), self.max_position, self.max_position_near
        if most is None or abs(target) <= most:
            return target
        if near is not None and abs(spot - near.level) > near.within * near.level:
            return target
        return hedge.round_to_lot(math.copysign(most, target), toward_zero=True)


@terms
class DeltaHedge(DeltaHedging):
    """Trades `hedge` against the delta of everything else that the book holds on its underlying.

    `hedge` is a share, a currency pair, a future, or a futures chain that is rolled by `roll`.
    `rule` says when to trade; the first hedge, and one after each sale, expiry or roll, is always
    made. `volatility` is the hedging volatility, in any form that `market.volatility` takes, and
    `delta` names a delta model: both change the trades and never the marks. `sell` keeps the book
    short of one option after another. `max_position` bounds the hedge, in its own contracts:
    everywhere, or only at the prices of `max_position_near`, such as beside a barrier.
    """

    sell: Sale | None = None

    def unhedged(self) -> Strategy:
        return SellOptions(self.hedge, sell=self.sell, roll=self.roll) if self.sell else Strategy()

    def on_start(self, context: Context) -> None:
        context.instrument(self.hedge)
        underlying = context.underlying(self.hedge)
        held = set(map(context.underlying, [*context.positions, *context.bookings]))
        if self.sell is None and underlying not in held:
            raise InputError(
                f"nothing in the book is on {underlying}, so there is nothing to hedge: give "
                "positions or sell, and set the underlying of a future that hedges options on spot"
            )

    def on_data(self, context: Context) -> None:
        self.hedge_delta(context, new_bars=1, forced=self._sell(context))

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        self._sell(context)
        self.hedge_delta(context, new_bars=0, forced=True)

    def on_finish(self, context: Context) -> None:
        super().on_finish(context)
        if self.sell is not None:
            self.sell.notice_if_never_sold(context, self.hedge)

    def _sell(self, context: Context) -> bool:
        return self.sell is not None and self.sell.keep_open(context, self.hedge, self.roll)
