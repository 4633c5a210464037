"""What a hedge of several greeks works out before it solves, for one book or for many.

Many books add a first axis to each array. The last axes are greeks, hedges, or both.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from backtester.pricing.arguments import Array

# A typical day, by which greeks are compared when not all of them can be met.
_TYPICAL_RETURN = 0.01
_TYPICAL_VOLATILITY_CHANGE = 0.01
# Vega over spot, of a one-year option at the money.
_ONE_YEAR_VEGA = 0.4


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


def without_hedges(book: Array, unit_risk: Array, held: Array) -> Array:
    parts = unit_risk * held[..., None, :]
    rest = book - parts.sum(axis=-1)
    # What is left of a book of hedges alone is rounding, and no risk to trade against.
    return np.where(np.abs(rest) > 1e-12 * np.abs(parts).sum(axis=-1), rest, 0.0)


def book_size(gross_units: Any, greeks: Sequence[str], risk: Array, spot: Any) -> Array:
    """Units of the underlying that a book is on, without its hedges, on an axis of length 1.

    A contract whose terms have no such units, like a variance swap, is measured by its vega.
    """
    vega = np.abs(risk[..., np.equal(greeks, "vega")]).sum(axis=-1)
    by_vega = vega / (_ONE_YEAR_VEGA * np.where(spot == 0, 1.0, np.abs(spot)))
    return np.asarray(np.maximum(gross_units, by_vega))[..., None]
