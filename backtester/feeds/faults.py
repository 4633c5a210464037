"""What can be told to be wrong from one row alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtester.feeds.blocks import Block
from backtester.feeds.fields import PRICES

Mask = NDArray[np.bool_]
Fault = tuple[str, Mask, tuple[str, ...], str]
"""A notice's kind, the rows, the fields to blank, and what is wrong with them."""

WIDE_RATIO, WIDE_OPTION_RATIO, _WIDE_POINTS = 2.0, 10.0, 1.0
_SPIKE_RATIO = 50.0
# Vendors that adjust prices work in single precision, and leave a close a hair above its high.
_RANGE_ROUNDING = 1e-6


def volume_faults(block: Block) -> Iterator[Fault]:
    for name in ("volume", "open_interest"):
        if name in block:
            yield "negative_volume", block[name] < 0, (name,), "a negative count"


def outside_range(block: Block) -> Mask:
    """The rows whose open or close is beyond their high or low. A settlement may rightly be."""
    found = np.zeros(len(block["instant"]), dtype=bool)
    for price in (block[name] for name in ("open", "close") if name in block):
        for lower, upper in ((block.get("low"), price), (price, block.get("high"))):
            if lower is not None and upper is not None and (lower > upper).any():
                found |= lower - _RANGE_ROUNDING * np.abs(lower) > upper
    return found


def quote_faults(block: Block, wide_ratio: Any) -> Iterator[Fault]:
    if "bid" not in block and "ask" not in block:
        return
    unquoted = np.full(len(block["instant"]), np.nan)
    bid, ask = block.setdefault("bid", unquoted), block.setdefault("ask", unquoted)
    yield "zero_quote", (bid == 0) & (ask == 0), ("bid", "ask"), "an empty quote"
    yield "zero_quote", (bid == 0) & ~(ask <= 0), ("bid",), "no bid"
    yield "zero_quote", (ask == 0) & ~(bid <= 0), ("ask",), "no ask"
    yield "crossed_quote", (bid > ask) & (ask != 0), ("bid", "ask"), "a crossed quote"
    is_wide = (bid > 0) & (ask / wide_ratio >= bid) & (ask - _WIDE_POINTS > bid)
    yield "wide_quote", is_wide, ("bid", "ask"), "an absurdly wide quote"


def is_spike(price: Any, other: Any) -> Any:
    least = np.minimum(price, other)
    return (np.maximum(price, other) / _SPIKE_RATIO >= least) & (least > 0)


def marks_of(block: Block) -> NDArray[np.float64]:
    """As `Bar.price`: the settlement, else the mid, else the close."""
    marks = block["close"] if "close" in block else np.full(len(block["instant"]), np.nan)
    mid = block["bid"] / 2 + block["ask"] / 2 if "bid" in block and "ask" in block else None
    for better in (mid, block.get("settle")):
        if better is not None:
            marks = np.where(np.isnan(better), marks, better)
    return marks


def has_price(block: Block, *fields: str) -> Mask:
    found = np.zeros(len(block["instant"]), dtype=bool)
    for name in fields or PRICES:
        if name in block and not found.all():
            found |= ~np.isnan(block[name])
    return found
