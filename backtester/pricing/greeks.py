"""An option's value with its derivatives."""

from dataclasses import dataclass, fields

from backtester.pricing.arguments import Array, Numbers, Shape


@dataclass(frozen=True, slots=True)
class Greeks:
    """Value and plain derivatives for one unit of the underlying, as floats or arrays.

    Volatility and rates are decimals, so vega and the rhos are per 1.00: divide by 100 for a
    point. Theta and charm are per year of time passing: divide by 365 for a day.
    """

    value: Numbers
    delta: Numbers
    gamma: Numbers
    vega: Numbers
    theta: Numbers
    rho: Numbers
    dividend_rho: Numbers
    """Change in value per 1.00 of dividend yield or foreign rate."""
    vanna: Numbers
    """Change in delta per 1.00 of volatility."""
    volga: Numbers
    """Change in vega per 1.00 of volatility."""
    charm: Numbers
    """Change in delta per year of time passing."""
    speed: Numbers
    """Change in gamma per unit of spot."""


GREEK_NAMES = tuple(field.name for field in fields(Greeks))
VALUE, DELTA, GAMMA, VEGA, THETA, RHO, DIVIDEND_RHO, VANNA, VOLGA, CHARM, SPEED = range(11)


def from_table(table: Array, shape: Shape) -> Greeks:
    """Greeks in the given shape, from a table with one row for each of `GREEK_NAMES`."""
    if not shape:
        return Greeks(*table[:, 0].tolist())
    return Greeks(*table.reshape(len(GREEK_NAMES), *shape))


def hold_forward(table: Array) -> Array:
    """Restate, in place, a table priced with the yield set to the rate, for a futures option.

    A futures price stays put when the rate moves, so the yield moves with it.
    """
    table[RHO] += table[DIVIDEND_RHO]
    table[DIVIDEND_RHO] = 0.0
    return table
