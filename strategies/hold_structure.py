"""Hold an option structure that is given by its name."""

from itertools import pairwise
from typing import Literal

from backtester import Context, Option, terms
from backtester.validation import Number, Positive, PositiveCount

from .option_menus import Menu
from .packages import HoldPackage, Legs
from .structures import CALL, DEFAULT_MONEYNESS, ONE_RIGHT, PUT, WITH_RATIO, StructureName, legs_of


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
        strikes: list[float | None] = [*(self.strikes or (menu.spot * each for each in moneyness))]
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
