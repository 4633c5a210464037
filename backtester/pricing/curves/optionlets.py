"""Options on a forward rate, and caplet volatilities from those of whole caps."""

from collections.abc import Sequence

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.black import black_table
from backtester.pricing.greeks import VALUE
from backtester.pricing.normal import bachelier_table


def rate_option_table(
    sign: Array, forward: Array, strike: Array, years: Array, volatility: Array, normal: bool
) -> Array:
    """Undiscounted greeks, in the order of `GREEK_NAMES`, of options on decimal rates."""
    if not normal and len(forward) and (lowest := min(forward.min(), strike.min())) <= 0:
        raise InputError(
            f"a forward rate or strike is {lowest:.4%}, but a lognormal model needs both above "
            'zero. Give the index a volatility of type "normal".'
        )
    none = np.zeros(len(forward))
    table = bachelier_table if normal else black_table
    return table(sign, forward, strike, years, none, none, volatility)


def strip_caplets(
    *,
    forwards: Array,
    years: Array,
    annuities: Array,
    strike: float,
    caplet_counts: Sequence[int],
    flat_volatilities: Sequence[float],
    normal: bool = False,
) -> Array:
    """Each caplet's volatility, constant between the ends of quoted caps, that reprices them all.

    `annuities` are accrual fractions times discount factors. Each cap is the first of
    `caplet_counts` caplets, all at its flat volatility.
    """
    from scipy.optimize import brentq

    # Calls and puts differ by an amount free of volatility, and the cheaper keeps more digits.
    sign = np.where(forwards > strike, -1.0, 1.0)

    def value(volatility: float, first: int, end: int) -> float:
        size, part = end - first, slice(first, end)
        table = rate_option_table(
            sign[part],
            forwards[part],
            np.full(size, strike),
            years[part],
            np.full(size, volatility),
            normal,
        )
        return float(table[VALUE] @ annuities[part])

    stripped, done, paid = np.empty(len(forwards)), 0, 0.0
    for count, flat in zip(caplet_counts, flat_volatilities, strict=True):
        price = value(flat, 0, count)
        wanted = price - paid
        if count <= done or wanted < 0 or value(20 * flat, done, count) < wanted:
            raise InputError(
                f"no caplet volatility gives the cap of {count} caplets its flat volatility of "
                f"{flat:g} at a strike of {strike:g}, after the shorter caps"
            )
        stripped[done:] = flat
        if done and wanted > 0:
            stripped[done:] = brentq(
                lambda volatility, *part: value(volatility, *part[:2]) - part[2],
                0.0,
                20 * flat,
                args=(done, count, wanted),
                xtol=1e-15,
            )
        done, paid = count, price
    return stripped
