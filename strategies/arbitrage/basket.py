"""The cash leg: which shares, how many, and what trading them costs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from backtester import Bar, Context, Equity, InputError
from backtester.pricing.arguments import Array


class TradingCosts(NamedTuple):
    """Money, beyond the middle price."""

    buy: float
    sell: float

    def of(self, side: float) -> float:
        return self.buy if side > 0 else self.sell


def partial_shares(
    context: Context, index: str, members: Sequence[str] | None, largest: int | None
) -> dict[str, float]:
    """Some members' shares per index point, scaled up so that they are worth the whole level."""
    shares = context.index_shares(index)
    if strangers := [symbol for symbol in members or () if symbol not in shares]:
        raise InputError(f"members: {strangers[0]} is not in {index}")
    values = {symbol: shares[symbol] * context.price(symbol) for symbol in members or shares}
    chosen = sorted(values, key=lambda symbol: (-values[symbol], symbol))[:largest]
    scale = context.price(index) / sum(values[symbol] for symbol in chosen)
    return {symbol: shares[symbol] * scale for symbol in chosen}


def whole_shares(
    context: Context, shares: Mapping[str, float], units: float, currency: str
) -> dict[str, float]:
    """What to hold against `units` of money per index point."""
    basket = {}
    for symbol, count in shares.items():
        share = context.instrument(symbol)
        if not isinstance(share, Equity) or share.currency != currency:
            raise InputError(f"{symbol} is in the cash leg, so it must be an equity in {currency}")
        if quantity := share.round_to_lot(count * units / share.multiplier):
            basket[symbol] = quantity
    if not basket:
        raise InputError("the cash leg rounds to no shares at all: raise quantity")
    return basket


def values(context: Context, quantities: Mapping[str, float]) -> dict[str, float]:
    return {
        symbol: quantity * context.instrument(symbol).multiplier * context.price(symbol)
        for symbol, quantity in quantities.items()
    }


def trading_costs(context: Context, quantities: Mapping[str, float]) -> TradingCosts:
    """Spread, slippage, commission and tax on these unsigned quantities, at the latest prices."""
    rows: defaultdict[tuple[float, int, int, int], list[tuple[Any, ...]]] = defaultdict(list)
    tariffs = {}
    for symbol, quantity in quantities.items():
        costs, terms, bar = context.costs(symbol), context.instrument(symbol), context.bar(symbol)
        assert bar is not None
        # Names that share a tariff are costed in one call: a basket can have hundreds.
        tax = (costs.purchase_tax or 0.0) if isinstance(terms, Equity) else 0.0
        key = tax, id(costs.commission), id(costs.spread), id(costs.slippage)
        tariffs[key] = costs
        rows[key].append((quantity, terms.multiplier, terms.tick or 0.0, *_quote(bar)))
    totals = np.zeros(2)
    for key, table in rows.items():
        columns = np.array(table, dtype=float).T
        totals += [_cost(tariffs[key], side, key[0], columns) for side in (1, -1)]
    return TradingCosts(*totals.tolist())


def _quote(bar: Bar) -> tuple[float | None, float | None, float | None]:
    """The middle price, half the quoted spread, and the volume."""
    if bar.bid is None or bar.ask is None:
        return bar.price, None, bar.volume
    return (bar.bid + bar.ask) / 2, (bar.ask - bar.bid) / 2, bar.volume


def _cost(costs: Any, side: int, tax: float, columns: Array) -> float:
    quantity, multiplier, tick, middle, quoted_half, volume = columns
    unquoted = np.isnan(quoted_half)
    touch = middle + side * np.where(unquoted, 0.0, quoted_half)
    move = np.where(unquoted, costs.spread.half(middle) if costs.spread else 0.0, 0.0)
    if costs.slippage:
        share = np.divide(quantity, volume, out=np.zeros(len(volume)), where=volume > 0)
        move = move + costs.slippage.move(touch, share)
    price = touch + side * move
    ticked = (tick > 0) & (move > 0)
    price[ticked] = side * np.ceil(side * price[ticked] / tick[ticked] - 1e-9) * tick[ticked]
    value = quantity * multiplier * np.abs(price)
    total = float(side * (price - middle) @ (quantity * multiplier))
    if costs.commission:
        total += sum(map(costs.commission.charge, quantity.tolist(), value.tolist()))
    return total + tax * float(value.sum()) if side > 0 else total
