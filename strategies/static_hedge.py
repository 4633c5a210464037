"""Hedge a digital or a barrier with plain options that are left alone until a touch."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import field
from typing import Annotated, cast

import numpy as np
from pydantic import Field

from backtester import (
    BarrierOption,
    Context,
    DigitalOption,
    Event,
    Fixing,
    InputError,
    NoTouch,
    OneTouch,
    Strategy,
    terms,
)
from backtester.pricing.arguments import Array
from backtester.pricing.exotics.dated_barriers import DATED_SHIFT
from backtester.validation import Count, Name, Positive

from .parts.plain_legs import Legs, forward_of, trade_legs
from .parts.timing import years_to

Touched = BarrierOption | OneTouch | NoTouch

_REACH_IN_DEVIATIONS = 4.0
# A barrier that is monitored daily acts like a continuous one this many volatilities further out.
_DAILY_SHIFT = DATED_SHIFT / math.sqrt(252)


@terms
class StaticHedge(Strategy):
    """Offsets the position in `symbol`: a digital, a barrier option, a one-touch or a no-touch.

    A jump in the payoff becomes a spread whose strikes are `width` apart, as a fraction of its
    level. A barrier is mirrored by put-call symmetry, and the mirror is sold at the touch. When
    there is carry the mirror is curved, and `strike_count` more options follow it. Strikes are
    rounded to `strike_step`. Each leg is a row of `records["legs"]`.
    """

    symbol: Name = field(kw_only=False)
    width: Annotated[Positive, Field(le=1)] = 0.02
    strike_count: Count = 8
    strike_step: Positive | None = None

    def on_start(self, context: Context) -> None:
        contract = context.instrument(self.symbol)
        if not isinstance(contract, DigitalOption | Touched):
            raise InputError(
                f"{self.symbol} is not a digital, a barrier option, a one-touch or a no-touch"
            )
        if not context.position(self.symbol):
            raise InputError(f"the book holds no {self.symbol} to hedge: give positions")
        if not isinstance(contract, DigitalOption):
            start = context.calendar(self.symbol).instant(contract.start or context.now)
            if isinstance(contract.monitoring, tuple) or years_to(context, start) * 365 >= 1:
                raise InputError(
                    f"{self.symbol} has no static hedge: it must be monitored from now to its "
                    "expiry, continuously or daily"
                )

    def on_event(self, context: Context, event: Event) -> None:
        if isinstance(event, Fixing) and (event.symbol, event.kind) == (self.symbol, "touch"):
            context.state["touched"] = True

    def on_data(self, context: Context) -> None:
        contract = cast(DigitalOption | Touched, context.instrument(self.symbol))
        state, touched = context.state, context.state.get("touched", False)
        if state.get("hedged_for") == touched or not context.is_fresh(contract.underlying):
            return
        state["hedged_for"] = touched
        if years_to(context, contract.expiry) > 0:
            units = -context.position(self.symbol) * contract.multiplier
            legs = self._legs(context, contract, touched)
            held = state.setdefault("legs", [])
            wanted = trade_legs(context, contract, contract.expiry, legs, units, held)
            state["legs"] = wanted

    def _legs(self, context: Context, contract: DigitalOption | Touched, touched: bool) -> Legs:
        """The options that stand for one unit of the contract."""
        legs: Legs = defaultdict(float)
        if isinstance(contract, DigitalOption):
            low, high = self._spread(contract.strike)
            cash = contract.payout * (contract.strike if contract.pays == "asset" else 1.0)
            legs[contract.sign, low] += contract.sign * cash / (high - low)
            legs[contract.sign, high] -= contract.sign * cash / (high - low)
            if contract.pays == "asset":
                legs[contract.sign, contract.strike] += contract.sign * contract.payout
            return legs
        if isinstance(contract, BarrierOption) and contract.kind.endswith("in") == touched:
            legs[contract.sign, contract.strike] = 1.0
        if not touched:
            for leg, amount in self._mirror(context, contract).items():
                legs[leg] += amount
        return legs

    def _mirror(self, context: Context, contract: Touched) -> Legs:
        """Options past the barrier that are worth, on the barrier, what a touch brings."""
        side, years = 1.0 if contract.barriers[1] else -1.0, years_to(context, contract.expiry)
        volatility = context.volatility(contract.underlying, contract.level, years)
        if not volatility:
            raise InputError(f"{self.symbol} has no static hedge at a volatility of zero")
        daily = contract.monitoring == "daily"
        level = contract.level * math.exp(side * daily * _DAILY_SHIFT * volatility)
        growth = forward_of(context, contract, years) / context.price(contract.underlying)
        rate = context.rate(str(contract.currency), years)
        payoff = _touch_payoff(contract, level, math.log(growth) / years, rate, volatility)

        jumps = abs(payoff(np.array([level]))[0]) > 1e-12
        near = self._spread(level)[:: int(side)] if jumps else (self._rounded(level),)
        reach = side * _REACH_IN_DEVIATIONS * volatility * math.sqrt(years)
        others = (
            level * np.exp(reach * np.linspace(0, 1, self.strike_count + 1)[1:] ** 1.5)
        ).tolist()
        if isinstance(contract, BarrierOption):
            others += [contract.strike, level**2 / contract.strike]
        past = {each for each in map(self._rounded, others) if side * (each - near[-1]) > 0}
        strikes = [*near, *sorted(past, reverse=side < 0)]
        nodes = np.array([*strikes, strikes[-1] * math.exp(reach / 4)])
        slopes = np.diff(np.r_[0.0, payoff(nodes[1:])]) / abs(np.diff(nodes))
        amounts = np.diff(slopes, prepend=0.0).tolist()
        return {(side, strike): amount for strike, amount in zip(strikes, amounts, strict=True)}

    def _spread(self, level: float) -> tuple[float, float]:
        low, high = (self._rounded(level * (1 + side * self.width / 2)) for side in (-1, 1))
        return low, max(high, low + (self.strike_step or 0.0))

    def _rounded(self, strike: float) -> float:
        step = self.strike_step
        return float(f"{max(round(strike / step), 1) * step if step else strike:.10g}")


def _touch_payoff(
    contract: Touched, level: float, carry: float, rate: float, volatility: float
) -> Callable[[Array], Array]:
    """The payoff past the barrier of a European claim that stands for the touch (Carr and Chou)."""
    centre = 0.5 - carry / volatility**2
    # Price to the power centre +/- root grows at the rate, so it keeps its value on the barrier.
    root = np.sqrt(centre**2 + 2 * rate / volatility**2 + 0j)

    def at_expiry(price: Array) -> Array:
        return np.asarray(1 + (price / level) ** (2 * centre))

    def at_touch(price: Array) -> Array:
        return np.asarray(sum((price / level) ** (centre + each) for each in (root, -root))).real

    def payoff(price: Array) -> Array:
        if isinstance(contract, NoTouch):
            return -contract.payout * at_expiry(price)
        if isinstance(contract, OneTouch):
            return contract.payout * (at_touch if contract.paid_at == "touch" else at_expiry)(price)
        plain, image = (
            np.maximum(contract.sign * (each - contract.strike), 0.0)
            for each in (price, level**2 / price)
        )
        option = plain + (price / level) ** (2 * centre) * image
        if contract.kind.endswith("in"):
            return np.asarray(option - contract.rebate * at_expiry(price))
        rebate = (at_touch if contract.rebate_paid_at == "touch" else at_expiry)(price)
        return np.asarray(contract.rebate * rebate - option)

    return payoff
