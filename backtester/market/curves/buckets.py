"""How a currency's zero rates move when each quote behind them does."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from backtester.market.curves.curve import Curve
from backtester.pricing.arguments import Array
from backtester.pricing.curves.shapes import ZeroCurve

if TYPE_CHECKING:
    from backtester.market.market import Market


class Buckets(NamedTuple):
    """The quotes of a currency's curves, by name.

    Each of `moves` takes years, and gives the change in one curve's zero rates per 1.00 of each
    quote: a row for each time and a column for each name.
    """

    names: list[str]
    moves: dict[str, Callable[[Array], Array]]


def quote_buckets(market: "Market", currency: str) -> Buckets:
    """A rate that is not a curve is one bucket. A projection curve's names start with its own."""
    found: Buckets = market.derived(("buckets", currency), lambda: _buckets(market, currency))
    return found


def _buckets(market: "Market", currency: str) -> Buckets:
    models = market.inputs.rate
    names: list[str] = []
    columns: dict[str, slice] = {}
    # The discount curve comes first, since projection curves move with it.
    for name in sorted(key for key in models if key.partition("-")[0] == currency):
        model, first = models[name], len(names)
        prefix = "" if name == currency else f"{name} "
        if isinstance(model, Curve):
            names += [prefix + quote.name for quote in model.solution(market, name).quotes]
        else:
            names.append(f"{prefix}parallel")
        columns[name] = slice(first, len(names))
    moves: dict[str, Callable[[Array], Array]] = {}
    for name, own in columns.items():
        model, quote_moves = models[name], np.eye(len(names))[own]
        if not isinstance(model, Curve):
            moves[name] = partial(_parallel, quote_moves)
            continue
        solution = model.solution(market, name)
        if model.discounted_on(market, name):
            growth_moves = moves[currency](solution.years) * solution.years[:, None]
            quote_moves = quote_moves - solution.by_discounting @ growth_moves
        moves[name] = partial(_along, solution.curve, solution.parameter_moves(quote_moves))
    return Buckets(names, moves)


def _parallel(row: Array, years: Array) -> Array:
    return np.repeat(row, len(years), axis=0)


def _along(curve: ZeroCurve, parameter_moves: Array, years: Array) -> Array:
    times = np.maximum(years, 1e-6)
    return np.asarray(curve.weights(times) @ parameter_moves / times[:, None])
