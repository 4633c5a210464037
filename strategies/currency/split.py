"""P&L as asset, spot, forward points and costs."""

from typing import Any, cast

from backtester import Fill
from backtester.instruments import Contract

from .covers import covers
from .hedges import spot_value
from .sides import Sides, add

_FLOWS = ("exchanged", "costs", "hedges", "hedges_at_spot")


def start(sides: Sides) -> None:
    """Each flow is summed by currency until the next row, from the hedges' value at the last."""
    context = sides.context
    state: dict[str, Any] = {name: {} for name in _FLOWS}
    state.update(
        equity=context.equity,
        foreign=context.net_assets(sides.foreign),
        rate=context.exchange_rate(sides.foreign),
    )
    for cover in covers(sides):
        for contract, units in cover.held():
            add(state["hedges"], contract.currency, -units * context.price(contract.symbol))
            add(state["hedges_at_spot"], contract.currency, -units * spot_value(sides, contract))
    context.state["split"] = state


def take(sides: Sides, fill: Fill, is_hedge: bool) -> None:
    state, contract = sides.context.state["split"], sides.context.instrument(fill.symbol)
    units = fill.quantity * contract.multiplier
    if fill.symbol == sides.pair.symbol:
        add(state["exchanged"], sides.pair.base, units)
        add(state["exchanged"], fill.currency, -units * fill.reference_price)
    elif fill.reason == "opening":
        # A receivable that is booked later is paid for in the run's currency.
        worth = units * fill.price
        add(state["exchanged"], sides.foreign, worth)
        add(state["exchanged"], sides.home, -sides.in_home({sides.foreign: worth}))
    elif is_hedge:
        at_spot = spot_value(sides, cast(Contract, contract))
        add(state["hedges"], fill.currency, -units * fill.reference_price)
        add(state["hedges_at_spot"], fill.currency, -units * at_spot)
    else:
        return
    add(state["costs"], fill.currency, units * (fill.reference_price - fill.price) - fill.fee)


def record(sides: Sides) -> None:
    context, foreign = sides.context, sides.foreign
    before = context.state["split"]
    start(sides)
    after = context.state["split"]
    # What the next row starts from is what this one ends on.
    for name in ("hedges", "hedges_at_spot"):
        for currency, amount in after[name].items():
            add(before[name], currency, -amount)
    exchanged, costs, hedges, hedges_at_spot = (sides.in_home(before[name]) for name in _FLOWS)
    inflow = sum(before[name].get(foreign, 0.0) for name in ("exchanged", "costs", "hedges"))
    parts = {
        "asset": (after["foreign"] - before["foreign"] - inflow) * after["rate"],
        "spot": before["foreign"] * (after["rate"] - before["rate"]) + exchanged + hedges_at_spot,
        "forward_points": hedges - hedges_at_spot,
        "costs": costs,
    }
    pnl = after["equity"] - before["equity"]
    context.record("currency_pnl", **parts, other=pnl - sum(parts.values()), pnl=pnl)
