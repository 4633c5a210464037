"""Greeks by finite differences, from one call that values every bump at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from backtester.pricing.arguments import Array, Numbers


class Shift(NamedTuple):
    """Changes to the market. `spot` is relative, `elapsed` is in years, and the rest are added."""

    spot: Numbers = 0.0
    volatility: Numbers = 0.0
    elapsed: Numbers = 0.0
    rate: Numbers = 0.0
    dividend_yield: Numbers = 0.0


_BUMPS: Array = np.array(
    [Shift(spot=size) for size in (0, 1, -1, 2, -2)]
    + [
        Shift(spot=spot, **{name: size})
        for name in ("volatility", "elapsed")
        for size in (1, -1)
        for spot in (0, 1, -1)
    ]
    + [Shift(**{name: size}) for name in ("rate", "dividend_yield") for size in (1, -1)]
)


def formula_steps(volatility: Numbers, years: Numbers) -> Shift:
    """Steps in proportion to what can happen in the `years` to the next fixing or the expiry."""
    return Shift(
        spot=np.clip(0.005 * volatility * np.sqrt(years), 1e-4, 1e-2),
        volatility=1e-3 * volatility,
        elapsed=1e-3 * years,
        rate=1e-5,
        dividend_yield=1e-5,
    )


def bumped_table(value: Callable[[Shift], Array], spot: Numbers, steps: Shift) -> Array:
    """One row for each of `GREEK_NAMES`. `value` gives a row of values for each row of shifts.

    The caller holds the path as it is: a bump across a barrier must not count as a touch.
    """
    values = value(Shift(*(_BUMPS[:, [index]] * step for index, step in enumerate(steps))))
    base, up, down, far_up, far_down = values[:5]
    move = spot * steps.spot

    def slopes(rows: Array, step: Numbers) -> tuple[Array, Array]:
        change = (rows[:3] - rows[3:]) / (2 * step)
        return change[0], (change[1] - change[2]) / (2 * move)

    vega, vanna = slopes(values[5:11], steps.volatility)
    theta, charm = slopes(values[11:17], steps.elapsed)
    return np.array(
        [
            base,
            (8 * (up - down) - (far_up - far_down)) / (12 * move),
            (16 * (up + down - 2 * base) - (far_up + far_down - 2 * base)) / (12 * move**2),
            vega,
            theta,
            (values[17] - values[18]) / (2 * steps.rate),
            (values[19] - values[20]) / (2 * steps.dividend_yield),
            vanna,
            (values[5] + values[8] - 2 * base) / steps.volatility**2,
            charm,
            (far_up - far_down - 2 * (up - down)) / (2 * move**3),
        ]
    )
