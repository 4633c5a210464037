"""What a smile is, how it moves with spot, and what all smiles of a single expiry share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import (
    Array,
    Numbers,
    finite,
    one_of,
    positive,
    refuse,
    shaped,
    single,
)

# In log moneyness. A central difference this wide is good to about nine digits.
_SLOPE_STEP = 1e-6


Dynamics: TypeAlias = Literal["sticky_strike", "sticky_delta", "sticky_tree"]

_POWERS = {"sticky_strike": 0, "sticky_delta": -1, "sticky_tree": 1}


def strike_power(dynamics: Dynamics) -> int:
    """After a move, a strike reads the old smile at itself times the move to this power.

    Under "sticky_tree" volatility at the money changes twice as fast as the skew: local
    volatility's rule, to first order.
    """
    one_of("dynamics", dynamics, _POWERS)
    return _POWERS[dynamics]


class Smile(ABC):
    """Lognormal implied volatility by strike and by years to expiry. Both broadcast."""

    @abstractmethod
    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The volatility, as a decimal."""

    def slope(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The change in volatility per unit of strike: at a corner, the mean of its two sides."""
        strike = positive("strike", strike)
        step = _SLOPE_STEP * strike
        rise = self.volatility(strike + step, time) - self.volatility(strike - step, time)
        slope = np.asarray(rise / (2 * step))
        return shaped(slope, slope.shape)


def store_numbers(owner: object, *names: str) -> None:
    """Check that each of these fields is one finite number, and keep it as a float."""
    for name in names:
        object.__setattr__(owner, name, single(name, finite(name, getattr(owner, name))))


def store_curve(owner: object, places: str, values: str) -> None:
    """Check that two fields are equally long, with the first rising, and keep them as tuples."""
    x, y = finite(places, getattr(owner, places)), finite(values, getattr(owner, values))
    if x.ndim != 1 or x.shape != y.shape or not len(x):
        raise InputError(f"{places} and {values} must be lists of one length, and not empty")
    refuse(np.diff(x, prepend=-np.inf) <= 0, x, f"{places} must rise")
    object.__setattr__(owner, places, tuple(x.tolist()))
    object.__setattr__(owner, values, tuple(y.tolist()))


@dataclass(frozen=True, kw_only=True)
class ExpirySmile(Smile):
    """The smile of one expiry, `time` years away. Asked about another, it gives the same answer."""

    forward: float
    time: float

    def __post_init__(self) -> None:
        store_numbers(self, "forward", "time")
        positive("forward", self.forward)
        positive("time", self.time)

    @abstractmethod
    def _volatility(self, log_moneyness: Array) -> Array:
        """The volatility at each logarithm of strike over forward, given in one dimension."""

    def volatility(self, strike: ArrayLike, time: ArrayLike = 0.0) -> Numbers:
        """The volatility at each strike, as a decimal."""
        strike, _ = np.broadcast_arrays(positive("strike", strike), finite("time", time))
        found = self._volatility(np.log(strike.ravel() / self.forward))
        refuse(~(found > 0), strike.ravel(), f"{type(self).__name__} has no volatility at a strike")
        return shaped(found, strike.shape)

    def slope(self, strike: ArrayLike, time: ArrayLike = 0.0) -> Numbers:
        """The change in volatility per unit of strike."""
        return super().slope(strike, time)
