"""European options on a lognormal underlying: shares, indices, currencies and futures."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.pricing import kernels
from backtester.pricing.arguments import Array, columns
from backtester.pricing.dividends import Dividends, add_escrow_drift, escrow, schedule
from backtester.pricing.greeks import RHO, Greeks, from_table, hold_forward


def black_table(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
) -> Array:
    """One row for each of `GREEK_NAMES`, from unchecked 1-d arrays of one length."""
    table: Array = kernels.call(
        "european", "black", sign, spot, strike, time, rate, dividend_yield, volatility
    )
    return table


def black_scholes(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    dividends: Dividends = (),
) -> Greeks:
    """Value and greeks of a European option. Time is in years; rates are continuous decimals.

    For a currency, `dividend_yield` is the foreign rate. `dividends` are pairs of (years to the
    ex-date, cash amount), and `volatility` is then that of spot less their present value.
    With no time or no volatility left, an option exactly at the money has half its delta, and
    the terms that would be infinite there are reported as zero.
    """
    shape, (sign, spot, strike, time, rate, dividend_yield, volatility) = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=volatility,
    )
    times, amounts = schedule(dividends)
    if not len(times):
        table = black_table(sign, spot, strike, time, rate, dividend_yield, volatility)
        return from_table(table, shape)
    present_value, slope = escrow(spot, time, rate, times, amounts)
    table = black_table(sign, spot - present_value, strike, time, rate, dividend_yield, volatility)
    return from_table(add_escrow_drift(table, rate, present_value, slope), shape)


def black_76(
    *,
    right: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    volatility: ArrayLike,
    margined: bool = False,
) -> Greeks:
    """A European option on a futures or forward price, which every greek but delta holds fixed.

    Units are those of `black_scholes`. A `margined` option has no premium paid up front, so it
    is not discounted and has no rho.
    """
    shape, (sign, forward, strike, time, rate, volatility) = columns(
        right=right, forward=forward, strike=strike, time=time, rate=rate, volatility=volatility
    )
    if margined:
        rate = np.zeros_like(rate)
    table = hold_forward(black_table(sign, forward, strike, time, rate, rate, volatility))
    if margined:
        table[RHO] = 0.0
    return from_table(table, shape)
