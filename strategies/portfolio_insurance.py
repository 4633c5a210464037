"""Keep equity above a floor by trading the risky asset alone."""

import dataclasses
import math
from dataclasses import field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from backtester import Context, Event, InputError, RollRule, Strategy, terms
from backtester.dates import MICROSECONDS_PER_DAY, to_datetime, to_instant
from backtester.hedging.rules import Interval, RuleInput
from backtester.validation import Name, NotNegative, Positive, PositiveCount

from .parts.chains import rolled_contract, usual_roll
from .parts.rebalancing import (
    call_for_hedge,
    hedge_state,
    note_hedge,
    notice_if_ended,
    upsets_hedge,
)
from .parts.timing import years_left, years_to


@terms
class PortfolioInsurance(Strategy):
    """Aims to end each period of `days` with at least `floor` times the equity it began with.

    "synthetic_put" holds the delta of the asset and a put on it, which together cost the whole
    equity. "cppi" holds `multiple` times the cushion over the floor's present value. Either is at
    most `max_exposure` times equity. `symbol` is traded to that exposure, net of whatever else the
    book holds on its underlying, so it may be a future or a futures chain.
    """

    symbol: Name = field(kw_only=False)
    floor: Annotated[NotNegative, Field(le=2)] = 0.9
    days: PositiveCount = 365
    method: Literal["synthetic_put", "cppi"] = "synthetic_put"
    multiple: Positive = 4.0
    max_exposure: Positive = 1.0
    rule: RuleInput = field(default_factory=Interval)
    roll: RollRule = field(default_factory=usual_roll)

    def unhedged(self) -> Strategy:
        return dataclasses.replace(self, floor=0.0, method="cppi", multiple=1.0, max_exposure=1.0)

    def on_event(self, context: Context, event: Event) -> None:
        if upsets_hedge(event):
            call_for_hedge(context.state)

    def on_data(self, context: Context) -> None:
        memory, now = context.state, to_instant(context.now)
        symbol = rolled_contract(context, self.symbol, self.roll, memory)
        if symbol is None:
            return
        if not (context.is_fresh(symbol) and years_left(context, symbol) > 0):
            notice_if_ended(context, symbol)
            return
        contract = context.instrument(symbol)
        asset, currency = getattr(contract, "underlying", None) or symbol, str(contract.currency)
        equity, spot = context.equity / context.exchange_rate(currency), context.price(asset)
        if now >= memory.get("end", now):
            self._start_period(context, equity, spot)
        years = years_to(context, memory["end"])
        floor_now = memory["floor"] * math.exp(-context.rate(currency, years) * years)
        units, gamma = self.multiple * (equity - floor_now) / spot, 0.0
        if self.method == "synthetic_put" and equity > floor_now > 0:
            units, gamma = _protected(context, asset, equity, memory)
        elif self.method == "synthetic_put":
            units = 0.0 if floor_now else equity / spot
        units = max(min(units, self.max_exposure * equity / spot), 0.0)
        excess = float(context.greeks(symbol, working=True).delta) - units
        state = hedge_state(context, memory, excess, gamma, spot, new_bars=1)
        due, change = self.rule.rebalance(state) if state else (True, -excess)
        if due:
            note_hedge(context, memory, spot)
            contracts = float(change / context.unit_greeks(symbol).delta)
            context.order_target(symbol, context.position(symbol, working=True) + contracts)
            context.record("insurance", equity=equity, floor=floor_now, exposure=units * spot)

    def _start_period(self, context: Context, equity: float, spot: float) -> None:
        if min(equity, spot) <= 0:
            raise InputError(
                f"insurance needs equity and a price above zero, and they are {equity:g} and "
                f"{spot:g}: give the run cash"
            )
        end = to_instant(context.now) + self.days * MICROSECONDS_PER_DAY
        context.state.update(end=end, floor=self.floor * equity)
        call_for_hedge(context.state)


def _protected(
    context: Context, asset: str, equity: float, memory: dict[str, Any]
) -> tuple[float, float]:
    """The delta and gamma of the floor in cash, and of the calls that the rest of equity buys.

    By parity that is the asset with a put. The number of calls is the floor over their strike, so
    the strike is solved afresh each time, and past hedging errors do not eat into the floor.
    """
    floor, expiry = memory["floor"], to_datetime(memory["end"])
    strikes = context.price(asset) * np.exp(np.linspace(-12, 4, 65))
    for _ in range(4):
        calls = context.model_options(asset, expiry, 1, strikes.tolist())
        cost = floor * (math.exp(-calls.rate * calls.time) + calls.price / strikes)
        place = min(max(int(np.count_nonzero(cost > equity)), 1), len(strikes) - 1)
        count = floor / strikes[place]
        strikes = np.linspace(strikes[place - 1], strikes[place], 65)
    return float(count * calls.delta[place]), float(count * calls.gamma[place])
