"""A smile from the at-the-money, risk-reversal and butterfly quotes of one expiry."""

from typing import Literal

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.black import black_76
from backtester.pricing.currencies.deltas import Convention, at_the_money_strike, strike_from_delta
from backtester.pricing.smiles.quoted import VannaVolgaSmile

Centre = Literal["delta_neutral", "forward"]
Strangle = Literal["smile", "market"]

_MOST_STEPS = 50


def quoted_smile(
    *,
    forward: float,
    time: float,
    foreign_discount: float,
    at_the_money: float,
    risk_reversal: float,
    butterfly: float,
    delta: float = 0.25,
    convention: Convention = "spot",
    centre: Centre = "delta_neutral",
    strangle: Strangle = "smile",
) -> VannaVolgaSmile:
    """The vanna-volga smile through three quotes, each a decimal volatility.

    `risk_reversal` is the call's volatility less the put's, at plus and minus `delta`. With the
    "smile" `strangle`, `butterfly` is the mean of those two less `at_the_money`. With the brokers'
    "market" strangle, it is what to add to `at_the_money` to strike and price both options at one
    volatility, and the smile is made to give that price. `centre` is the at-the-money strike.
    The other arguments are those of `fx_delta`.
    """
    if not 0 < delta < 0.5:
        raise InputError(f"delta must be between 0 and 0.5, got {delta!r}")
    if centre not in ("delta_neutral", "forward") or strangle not in ("smile", "market"):
        raise InputError('centre is "delta_neutral" or "forward"; strangle is "smile" or "market"')
    middle = forward
    if centre == "delta_neutral":
        middle = at_the_money_strike(
            forward=forward, time=time, volatility=at_the_money, convention=convention
        )

    def wing_strikes(volatility: float | list[float]) -> Array:
        strikes: Array = strike_from_delta(
            delta=[-delta, delta],
            forward=forward,
            time=time,
            volatility=volatility,
            foreign_discount=foreign_discount,
            convention=convention,
        )
        return strikes

    def smile(curvature: float) -> VannaVolgaSmile:
        put, call = (at_the_money + curvature + side * risk_reversal / 2 for side in (-1, 1))
        if min(put, call) <= 0:
            raise InputError(f"the quotes give volatilities of {put:g} and {call:g} in the wings")
        low, high = wing_strikes([put, call]).tolist()
        return VannaVolgaSmile(
            forward=forward,
            time=time,
            strikes=[low, middle, high],
            volatilities=[put, at_the_money, call],
        )

    if strangle == "smile":
        return smile(butterfly)
    strikes = wing_strikes(at_the_money + butterfly)

    def price_and_vega(volatility: float | Array) -> tuple[float, float]:
        both = black_76(
            right=[-1, 1], forward=forward, strike=strikes, time=time, rate=0, volatility=volatility
        )
        return float(np.sum(both.value)), float(np.sum(both.vega))

    # Both wings rise about one for one with the curvature, so vega serves as the slope.
    (quoted, vega), curvature = price_and_vega(at_the_money + butterfly), butterfly
    for _ in range(_MOST_STEPS):
        found = smile(curvature)
        step = (quoted - price_and_vega(found.volatility(strikes))[0]) / vega
        if abs(step) < 1e-11:
            return found
        curvature += step
    raise InputError("no vanna-volga smile gives the market strangle its quoted price")
