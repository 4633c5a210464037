"""An option's value with its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

from backtester.pricing.arguments import Array, Numbers, Shape, shaped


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


class ModelValue(NamedTuple):
    """For one unit of the underlying, with delta and gamma per unit of its price."""

    value: Numbers
    delta: Numbers
    gamma: Numbers


def from_table(table: Array, shape: Shape) -> Greeks:
    """Greeks in the given shape, from a table with one row for each of `GREEK_NAMES`."""
    if not shape:
        return Greeks(*table[:, 0].tolist())
    return Greeks(*table.reshape(len(GREEK_NAMES), *shape))


class LazyGreeks(Greeks):
    """Greeks that know their value, and work out the others when the first of them is read."""

    __slots__ = ("_shape", "_table")

    @classmethod
    def of(cls, values: Array, table: Callable[[], Array], shape: Shape) -> Greeks:
        made = object.__new__(cls)
        for name, given in (("value", shaped(values, shape)), ("_table", table), ("_shape", shape)):
            object.__setattr__(made, name, given)
        return made

    def __getattr__(self, name: str) -> Numbers:
        """Python comes here only for a field that is still empty."""
        if name not in GREEK_NAMES[1:]:
            raise AttributeError(f"'Greeks' object has no attribute {name!r}")
        found = from_table(self._table(), self._shape)
        for each in GREEK_NAMES[1:]:
            object.__setattr__(self, each, getattr(found, each))
        return getattr(found, name)

    def _plain(self) -> Greeks:
        return Greeks(*(getattr(self, name) for name in GREEK_NAMES))

    def __repr__(self) -> str:
        return repr(self._plain())

    def __eq__(self, other: object) -> bool:
        return self._plain() == other

    def __hash__(self) -> int:
        return hash(self._plain())


def hold_forward(table: Array) -> Array:
    """Restate, in place, a table priced with the yield set to the rate, for a futures option.

    A futures price stays put when the rate moves, so the yield moves with it.
    """
    table[RHO] += table[DIVIDEND_RHO]
    table[DIVIDEND_RHO] = 0.0
    return table
