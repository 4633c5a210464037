"""Rows put in their fixed order, with one row left for each instant and contract."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtester.dates import format_instant, to_datetime
from backtester.errors import InputError, counted
from backtester.events import Notice
from backtester.feeds.blocks import Block, run_starts, take
from backtester.feeds.fields import BAR_FIELDS
from backtester.feeds.roster import Roster


def in_order(block: Block, ranks: NDArray[Any], roster: Roster, notices: list[Notice]) -> Block:
    """`ranks` gives each symbol's place in alphabetical order."""
    instants = block["instant"]
    if (instants[1:] > instants[:-1]).all():
        return block
    keys = [name for name in ("instant", "symbol", "expiry", "sign", "strike") if name in block]
    columns = [ranks[block[name]] if name == "symbol" else block[name] for name in keys]
    if "sign" in block:
        columns[keys.index("sign")] = block["sign"].astype(np.int8)
    block = take(block, np.lexsort(columns[::-1]))
    is_first = run_starts(*(block[name] for name in keys))
    return block if is_first.all() else _merged(block, is_first, roster, notices)


def _merged(
    block: Block, is_first: NDArray[np.bool_], roster: Roster, notices: list[Notice]
) -> Block:
    firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    rows = np.arange(len(group))
    merged = take(block, firsts)
    adds_nothing = ~is_first
    for name in BAR_FIELDS:
        if (values := block.get(name)) is None:
            continue
        given = ~np.isnan(values)
        # The first row of each group that gives this field, or failing that its last row.
        last = np.append(firsts[1:], len(rows)) - 1
        giver = np.minimum.reduceat(np.where(given, rows, last[group]), firsts)
        merged[name] = values[giver]
        if (differs := given & (values != merged[name][group])).any():
            row = int(differs.argmax())
            raise InputError(_conflict(block, name, int(giver[group[row]]), row, roster))
        adds_nothing &= ~given | (rows != giver[group])
    if "repeats" in block:
        adds_nothing &= ~np.logical_or.reduceat(block["repeats"] == 1, firsts)[group]
    repeated = take(block, adds_nothing)
    where = np.stack([repeated[name] for name in ("instant", "symbol", "origin")], axis=1)
    places, counts = np.unique(where, axis=0, return_counts=True)
    for (instant, code, origin), count in zip(places.tolist(), counts.tolist(), strict=True):
        message = f"left out {counted(count, 'row')} identical to another"
        notices.append(
            roster.notice("duplicate_rows", instant, roster.names[code], origin, message)
        )
    return merged


def _conflict(block: Block, name: str, first: int, second: int, roster: Roster) -> str:
    symbol = roster.names[block["symbol"][first]]
    if "strike" in block:
        right = "call" if block["sign"][first] > 0 else "put"
        expiry = to_datetime(int(block["expiry"][first]))
        symbol = f"the {symbol} {block['strike'][first]:g} {right} of {expiry:%Y-%m-%d}"
    said = " and ".join(
        f"{float(block[name][row])} in {roster.inputs[block['origin'][row]].name}"
        for row in (first, second)
    )
    time = format_instant(block["instant"][first])
    message = f"conflicting rows for {symbol} at {time}: {name} is {said}"
    if "repeats" in block and 1 in block["repeats"][[first, second]]:
        message += '. To leave out a chain\'s own level, set columns = { underlying_price = "" }.'
    return message
