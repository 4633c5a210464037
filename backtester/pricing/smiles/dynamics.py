"""How a smile moves when spot does."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from backtester.errors import InputError, suggestion
from backtester.pricing.arguments import Numbers, positive
from backtester.pricing.smiles.base import Smile, store_numbers

Dynamics: TypeAlias = Literal["sticky_strike", "sticky_delta", "sticky_tree"]

_POWERS = {"sticky_strike": 0, "sticky_delta": -1, "sticky_tree": 1}


def strike_power(dynamics: Dynamics) -> int:
    """After a move, a strike reads the old smile at itself times the move to this power."""
    if dynamics not in _POWERS:
        raise InputError(f"unknown dynamics {dynamics!r}. {suggestion(str(dynamics), _POWERS)}")
    return _POWERS[dynamics]


@dataclass(frozen=True)
class MovedSmile:
    """A smile after spot has been multiplied by `spot_ratio`.

    Under "sticky_strike" each strike keeps its volatility, and under "sticky_delta" each strike
    over spot does. Under "sticky_tree" the smile slides against the move, so volatility at the
    money changes twice as fast as the skew: local volatility's rule, to first order.
    """

    smile: Smile
    spot_ratio: float
    dynamics: Dynamics

    def __post_init__(self) -> None:
        store_numbers(self, "spot_ratio")
        positive("spot_ratio", self.spot_ratio)
        strike_power(self.dynamics)

    def volatility(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The volatility at each strike and time in years, as a decimal."""
        scale = self.spot_ratio ** strike_power(self.dynamics)
        return self.smile.volatility(scale * positive("strike", strike), time)

    def slope(self, strike: ArrayLike, time: ArrayLike) -> Numbers:
        """The change in volatility per unit of strike."""
        scale = self.spot_ratio ** strike_power(self.dynamics)
        return scale * self.smile.slope(scale * positive("strike", strike), time)
