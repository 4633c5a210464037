"""The greeks of a book and of its hedges, laid out for the solver."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester import Context
from backtester.pricing import Greeks
from backtester.pricing.arguments import Array

# A typical day, by which greeks are compared when not all of them can be met.
_TYPICAL_RETURN = 0.01
_TYPICAL_VOLATILITY_CHANGE = 0.01
# Vega over spot, of a one-year option at the money.
ONE_YEAR_VEGA = 0.4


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
    def without_hedges(self) -> Array:
        rest = self.book - self.unit @ self.held
        # What is left of a book of hedges alone is rounding, and no risk to trade against.
        return np.where(np.abs(rest) > 1e-12 * (np.abs(self.unit) @ np.abs(self.held)), rest, 0.0)

    @property
    def is_delta(self) -> NDArray[np.bool_]:
        return np.array([row.greek == "delta" for row in self.rows])

    @property
    def weight(self) -> Array:
        return greek_weights([row.greek for row in self.rows], self.spot)


def greek_weights(greeks: Iterable[str], spot: Any) -> Array:
    """A typical day's money for a unit of each greek: a row, or a row for each of many spots."""
    move = _TYPICAL_RETURN * np.where(spot == 0, 1.0, np.abs(spot))
    change = np.full_like(move, _TYPICAL_VOLATILITY_CHANGE)
    weights = {
        "delta": move,
        "gamma": move**2 / 2,
        "vega": change,
        "vanna": move * change,
        "volga": change**2 / 2,
    }
    return np.stack([weights[each] for each in greeks], axis=-1)


def greek_table(
    context: Context, underlying: str, rows: list[Row], hedges: list[str], model: dict[str, Any]
) -> GreekTable:
    """`model` holds the keywords that `context.greeks` and `context.unit_greeks` share."""
    spans = dict.fromkeys([None, *(row.days for row in rows)])

    def column(by_span: dict[Any, Greeks]) -> list[float]:
        return [getattr(by_span[row.days], row.greek) for row in rows]

    book = {days: context.greeks(underlying, **model, days=days, working=True) for days in spans}
    units = [
        {days: context.unit_greeks(each, **model, days=days) for days in spans} for each in hedges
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


def book_size(
    context: Context, underlying: str, table: GreekTable, symbols: Iterable[str]
) -> float:
    """Units of the underlying that the book is on, gross and without its hedges.

    A contract whose terms have no such units, like a variance swap, is measured by its vega.
    """
    gross = sum(
        abs(context.position(symbol, working=True)) * context.instrument(symbol).multiplier
        for symbol in sorted(symbols)
        if symbol not in table.hedges and context.underlying(symbol) == underlying
    )
    risks = zip(table.rows, table.without_hedges, strict=True)
    vega = sum(abs(risk) for row, risk in risks if row.greek == "vega")
    return float(max(gross, vega / (ONE_YEAR_VEGA * (abs(table.spot) or 1.0))))
