"""Hold an option structure that is given by its name."""

from itertools import pairwise
from typing import Literal, NamedTuple

from backtester import Context, Option, terms
from backtester.validation import Number, Positive, PositiveCount

from .parts.option_menus import CALL, PUT, Menu
from .parts.option_packages import HoldPackage, Legs

StructureName = Literal[
    "vertical",
    "collar",
    "zero_cost_collar",
    "straddle",
    "strangle",
    "butterfly",
    "condor",
    "iron_butterfly",
    "iron_condor",
    "calendar",
    "ratio",
    "fence",
]


class Leg(NamedTuple):
    """`place` counts the structure's strikes from the lowest. A `far` leg has the later expiry."""

    sign: int
    place: int
    quantity: float
    far: bool = False


DEFAULT_MONEYNESS: dict[str, tuple[float, ...]] = {
    "vertical": (0.975, 1.025),
    "collar": (0.95, 1.05),
    "zero_cost_collar": (0.95,),
    "straddle": (1.0,),
    "strangle": (0.95, 1.05),
    "butterfly": (0.95, 1.0, 1.05),
    "condor": (0.9, 0.95, 1.05, 1.1),
    "iron_butterfly": (0.95, 1.0, 1.05),
    "iron_condor": (0.9, 0.95, 1.05, 1.1),
    "calendar": (1.0,),
    "ratio": (0.975, 1.025),
    "fence": (0.9, 1.0, 1.05),
}
ONE_RIGHT = ("vertical", "butterfly", "condor", "calendar", "ratio")
WITH_RATIO = ("ratio", "fence")


def legs_of(name: StructureName, sign: int, ratio: float | None) -> list[Leg]:
    """One long unit. `sign` is the right of the structures that use only one."""
    # The dearer option of a vertical is the one bought: the lower call, or the higher put.
    bought, sold = (0, 1) if sign == CALL else (1, 0)
    collar = [Leg(PUT, 0, 1), Leg(CALL, 1, -1)]
    return {
        "vertical": [Leg(sign, bought, 1), Leg(sign, sold, -1)],
        "ratio": [Leg(sign, bought, 1), Leg(sign, sold, -(ratio or 2))],
        "collar": collar,
        "zero_cost_collar": collar,
        "straddle": [Leg(PUT, 0, 1), Leg(CALL, 0, 1)],
        "strangle": [Leg(PUT, 0, 1), Leg(CALL, 1, 1)],
        "butterfly": [Leg(sign, 0, 1), Leg(sign, 1, -2), Leg(sign, 2, 1)],
        "condor": [Leg(sign, 0, 1), Leg(sign, 1, -1), Leg(sign, 2, -1), Leg(sign, 3, 1)],
        "iron_butterfly": [Leg(PUT, 0, 1), Leg(PUT, 1, -1), Leg(CALL, 1, -1), Leg(CALL, 2, 1)],
        "iron_condor": [Leg(PUT, 0, 1), Leg(PUT, 1, -1), Leg(CALL, 2, -1), Leg(CALL, 3, 1)],
        "calendar": [Leg(sign, 0, -1), Leg(sign, 0, 1, far=True)],
        "fence": [Leg(PUT, 0, -1), Leg(PUT, 1, 1), Leg(CALL, 2, -(ratio or 1))],
    }[name]


@terms
class HoldStructure(HoldPackage):
    """Holds `quantity` of a `structure`, short if negative, beside whatever else is in the book.

    Its strikes, lowest first, are `strikes`, or `moneyness` times the underlying's price. `right`
    is for a structure of calls alone or puts alone, `ratio` is the number sold in a ratio spread or
    of calls in a fence, and `far_days` is the later expiry of a calendar.
    """

    structure: StructureName
    quantity: Number = 1.0
    moneyness: tuple[Positive, ...] | None = None
    strikes: tuple[Number, ...] | None = None
    right: Literal["call", "put"] | None = None
    ratio: Positive | None = None
    far_days: PositiveCount | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        name, count = self.structure, len(DEFAULT_MONEYNESS[self.structure])
        if self.strikes is not None and self.moneyness is not None:
            raise ValueError("give either strikes or moneyness")
        given = self.moneyness if self.strikes is None else self.strikes
        if given is not None and (len(given) != count or any(b <= a for a, b in pairwise(given))):
            raise ValueError(f"a {name} takes {count} rising strikes, not {list(given)}")
        if self.right and name not in ONE_RIGHT:
            raise ValueError(f"a {name} has both calls and puts, so it takes no right")
        if self.ratio and name not in WITH_RATIO:
            raise ValueError(f"a {name} takes no ratio")
        if (name == "calendar") != bool(self.far_days) or (self.far_days or 1e9) <= self.days:
            raise ValueError("a calendar, and nothing else, needs far_days, later than days")
        if not self.quantity:
            raise ValueError("quantity must not be zero")

    def legs(self, context: Context, underlying: str, menu: Menu) -> Legs | None:
        moneyness = self.moneyness or DEFAULT_MONEYNESS[self.structure]
        strikes: list[float | None] = [*(self.strikes or map(menu.strike_at, moneyness))]
        found: Legs = {}
        chosen: dict[int, float] = {}
        for leg in legs_of(self.structure, PUT if self.right == "put" else CALL, self.ratio):
            if leg.place == len(strikes):
                put_price = context.price(next(iter(found)).symbol)
                strikes.append(menu.strike_with(CALL, "price", put_price))
            source = self.menu(context, underlying, self.far_days) if leg.far else menu
            option = _nearest(source, leg.sign, chosen.get(leg.place, strikes[leg.place]))
            if option is None or option in found:
                return None
            if chosen.setdefault(leg.place, option.strike) != option.strike:
                return None
            found[option] = option.checked_quantity(leg.quantity * self.quantity)
        in_order = [chosen[place] for place in sorted(chosen)]
        return found if all(low < high for low, high in pairwise(in_order)) else None


def _nearest(menu: Menu | None, sign: int, strike: float | None) -> Option | None:
    return None if menu is None or strike is None else next(menu.nearest(sign, strike), None)
