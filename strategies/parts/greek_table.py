"""The greeks of a book and of its hedges, laid out for the solver."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester import Context
from backtester.pricing import Greeks
from backtester.pricing.arguments import Array


class Row(NamedTuple):
    """A greek, of the whole book or of what expires within a range of days."""

    greek: Any
    days: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        if self.days is None:
            return str(self.greek)
        low, high = self.days
        return (
            f"{self.greek} over {low:g}d" if high == math.inf else f"{self.greek} {low:g}-{high:g}d"
        )


@dataclass(frozen=True)
class GreekTable:
    """`book` and `held` count working orders as filled. `unit` is rows by hedges."""

    rows: list[Row]
    hedges: list[str]
    book: Array
    unit: Array
    held: Array
    is_linear: NDArray[np.bool_]
    delta: float
    spot: float

    @property
    def is_delta(self) -> NDArray[np.bool_]:
        return np.array([row.greek == "delta" for row in self.rows])


def greek_table(
    context: Context, underlying: str, rows: list[Row], hedges: list[str], model: dict[str, Any]
) -> GreekTable:
    """`model` holds the keywords that `context.greeks` and `context.unit_greeks` share."""
    spans = dict.fromkeys([None, *(row.days for row in rows)])

    def column(by_span: dict[Any, Greeks]) -> list[float]:
        return [getattr(by_span[row.days], row.greek) for row in rows]

    book = {
        days: context.greeks(underlying, **model, expiry_days=days, working=True) for days in spans
    }
    units = [
        {days: context.unit_greeks(each, **model, expiry_days=days) for days in spans}
        for each in hedges
    ]
    contracts = [context.instrument(symbol) for symbol in hedges]
    own = [getattr(each, "underlying_symbol", each.symbol) for each in contracts]
    return GreekTable(
        rows=rows,
        hedges=hedges,
        book=np.array(column(book)),
        unit=np.array([column(each) for each in units]).T,
        held=np.array([context.position(symbol, working=True) for symbol in hedges]),
        is_linear=np.equal(own, hedges),
        delta=float(book[None].delta),
        spot=context.price(own[0]),
    )
