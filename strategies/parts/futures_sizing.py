"""The two sides of a futures hedge, as the arrays that a ratio takes."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from backtester import Context, Equity, Future, RollRule
from backtester.dates import Instant
from backtester.hedging.ratios import HedgeRatio, Legs, Sizing, position_risk

from .chains import contract_of
from .past_prices import past_prices

Units = dict[tuple[str, str], float]
"""Money per point, by underlying and currency."""


def delta(context: Context, symbol: str) -> float:
    """Money per point of its underlying, for one held."""
    held = context.instrument(symbol)
    if isinstance(held, Equity):  # A portfolio may have hundreds, and they need no valuation.
        return held.multiplier
    return float(context.unit_greeks(symbol).delta)


def lasting_contract(
    context: Context, hedge: str, nearest: str, until: Instant, roll: RollRule
) -> str:
    """The first contract that need not be rolled before then, or else the last one listed."""
    front, calendar = cast(Future, context.instrument(nearest)), context.calendar(nearest)
    for future in context.futures(hedge) if hedge != nearest else ():
        if future.expiry >= front.expiry:
            nearest = future.symbol
            if roll.roll_day(future, calendar) >= calendar.day_of(until):
                break
    return nearest


def legs(
    context: Context,
    units: Units,
    hedges: Sequence[str],
    contracts: Sequence[str],
    ratio: HedgeRatio,
    roll: RollRule,
) -> tuple[Legs, Legs]:
    """The exposure, and one of each of `contracts` with the past of the chain that it is in."""
    futures = {
        (each.symbol, str(each.currency)): each.multiplier
        for each in map(context.instrument, contracts)
    }
    past = past_prices(
        context,
        [*(name for name, _ in units), *hedges],
        ratio.window_bars + 1,
        roll,
        "ratio" if ratio.changes == "return" else "difference",
    )

    def side(sizes: Units, columns: slice) -> Legs:
        return Legs(
            [name for name, _ in sizes],
            np.array([*sizes.values()]),
            np.array([context.exchange_rate(currency) for _, currency in sizes]),
            np.array(
                [context.price(contract_of(context, name, roll) or name) for name, _ in sizes]
            ),
            past.adjusted[:, columns],
            past.quoted[:, columns],
        )

    return side(units, slice(len(units))), side(futures, slice(len(units), None))


def record_sizing(
    context: Context, exposure: Legs, hedges: Legs, sizing: Sizing, targets: Mapping[str, float]
) -> None:
    held = np.array([context.position(symbol, working=True) for symbol in hedges.symbols])
    wanted = np.array([targets[symbol] for symbol in hedges.symbols])
    risk = None if sizing.covariance is None else position_risk(sizing.covariance, held, wanted)
    units = float(exposure.units[0]) if len(exposure.units) == 1 else 0.0
    value = float(exposure.values.sum())
    for place, symbol in enumerate(hedges.symbols):
        sold = -sizing.contracts[place]
        context.record(
            "sizing",
            symbol=symbol,
            ratio=sold * hedges.units[place] / units if units else None,
            value_ratio=sold * hedges.values[place] / value if value else None,
            wanted=wanted[place],
            held=held[place],
            position_risk=risk,
        )
