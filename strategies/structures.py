"""The legs of each named structure."""

from typing import Literal, NamedTuple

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
CALL, PUT = 1, -1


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
