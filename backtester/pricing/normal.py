"""European options on a normally distributed underlying, which may be negative."""

from numpy.typing import ArrayLike

from backtester.pricing import kernels
from backtester.pricing.arguments import Array, columns
from backtester.pricing.greeks import Greeks, from_table, hold_forward


def bachelier_table(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
) -> Array:
    """As `black_table`, with the forward normal and `volatility` in price units a root year."""
    table: Array = kernels.call(
        "european", "bachelier", sign, spot, strike, time, rate, dividend_yield, volatility
    )
    return table


def bachelier(
    *,
    right: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    volatility: ArrayLike,
) -> Greeks:
    """As `black_76`, for a forward and strike of any sign.

    `volatility` is in price units per root year, and vega is per one such unit.
    """
    shape, (sign, forward, strike, time, rate, volatility) = columns(
        lognormal=False,
        right=right,
        forward=forward,
        strike=strike,
        time=time,
        rate=rate,
        volatility=volatility,
    )
    table = bachelier_table(sign, forward, strike, time, rate, rate, volatility)
    return from_table(hold_forward(table), shape)
