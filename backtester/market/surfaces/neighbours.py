"""Finding the listed expiries on either side of a time, without working on any other."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_YEAR
from backtester.market.surfaces.listed import ListedExpiry
from backtester.pricing.arguments import Array

if TYPE_CHECKING:
    from backtester.market.market import Market

Found = TypeVar("Found")


def neighbours(
    market: "Market",
    listed: Sequence[ListedExpiry],
    years: Array,
    read: Callable[[ListedExpiry], Found | None],
) -> Iterator[tuple[NDArray[np.bool_], float, list[tuple[float, Found]]]]:
    """For each distinct time: its rows, itself, and the years and readings of up to two expiries.

    An expiry for which `read` gives None is passed over. A listed time needs only its own.
    """
    expiries = [each.expiry for each in listed]

    def first(among: Sequence[ListedExpiry]) -> list[tuple[float, Any]]:
        for each in among:
            if (reading := read(each)) is not None:
                return [((each.expiry - market.now) / MICROSECONDS_PER_YEAR, reading)]
        return []

    for time in np.unique(years).tolist():
        place = bisect_left(expiries, market.now + round(time * MICROSECONDS_PER_YEAR))
        sides = first(listed[place:])
        if not sides or sides[0][0] != time:
            sides = first(listed[:place][::-1]) + sides
        yield years == time, time, sides
