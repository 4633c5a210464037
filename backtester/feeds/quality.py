"""Checks that turn bad prices into missing ones. Each looks only at its row and earlier ones."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, to_instant
from backtester.errors import counted
from backtester.events import Notice, Split
from backtester.feeds.blocks import Block, take
from backtester.feeds.faults import (
    WIDE_OPTION_RATIO,
    WIDE_RATIO,
    Fault,
    Mask,
    has_price,
    is_spike,
    marks_of,
    outside_range,
    quote_faults,
    volume_faults,
)
from backtester.feeds.fields import PRICES
from backtester.feeds.roster import Roster
from backtester.instruments import Option
from backtester.market.catalog import Catalog

_BAR = ("open", "high", "low", "close")
_LONG_GAP_DAYS, _LONG_GAP_RATIO = 10, 5

# A series that is not an instrument may be a rate, which goes from 0.001 to 0.1 in good faith.
_MIN_SPIKE_OF_A_SERIES = 5.0


class Checks:
    """The checks of one pass through the data, with what they remember of each symbol."""

    def __init__(self, roster: Roster, catalog: Catalog, splits: Sequence[Split]) -> None:
        self._roster, self._splits = roster, splits
        names = roster.names
        self._is_level = np.array([not roster.decimal.get(name) for name in names], dtype=bool)
        is_listed = [name in catalog.contracts or name in roster.futures for name in names]
        self._is_traded = self._is_level & np.array(is_listed, dtype=bool)
        is_option = [isinstance(catalog.contracts.get(name), Option) for name in names]
        self._is_option = np.array(is_option, dtype=bool)
        self._prices = _Previous(len(names))
        self._price_times = _Previous(len(names))
        self._gaps = {
            kind: (_Previous(len(names)), _Previous(len(names))) for kind in ("bar", "chain")
        }
        self._held: dict[int, tuple[float, float]] = {}

    def bars(self, block: Block, notices: list[Notice]) -> Block:
        """The bars that are left with a price."""
        had_price = has_price(block)
        self._report(block, "empty_rows", ~had_price, lambda row: "a row with no price", notices)
        ratio = np.where(self._is_option, WIDE_OPTION_RATIO, WIDE_RATIO)[block["symbol"]]
        # Each is a generator, and so sees the block as the ones before it have left it.
        faults = self._zeros(block), quote_faults(block, ratio), self._range_faults(block)
        for kind, rows, fields, cause in chain(*faults, volume_faults(block)):
            rows = self._checked(block, kind, rows)
            self._report(block, kind, rows, _describing(block, cause, fields, "not used"), notices)
            _blank(block, rows, fields)
        self._hold_spikes(block, notices)
        # Nothing shows which of the prices is the wrong one, so none is left out.
        rows = self._checked(block, "outside_range", outside_range(block))
        message = _describing(block, "a price outside the bar's range", _BAR, "used as written")
        self._report(block, "outside_range", rows, message, notices)
        self._note_gaps(block, "bar", notices)
        keep = has_price(block)
        return block if keep.all() else take(block, keep)

    def chains(self, block: Block, starts: NDArray[np.intp], notices: list[Notice]) -> None:
        """`starts` are the first rows of the chains. Each gets one notice for each fault."""
        if "close" in block:  # Vendors write 0 for an option that has not traded.
            _blank(block, block["close"] == 0, ("close",))
        zeros = block.get("settle", np.ones(len(block["instant"]))) == 0
        faults: list[Fault] = [("zero_price", zeros, ("settle",), "a settlement of zero")]
        faults += [*quote_faults(block, WIDE_OPTION_RATIO), *volume_faults(block)]
        for kind, rows, fields, cause in faults:
            if not (rows := self._checked(block, kind, rows)).any():
                continue
            if fields == ("bid", "ask") and "close" in block:
                fields += ("close",)  # An option's last trade may be days old: it cannot stand in.
            counts = np.add.reduceat(rows, starts, dtype=np.int64)
            for start, count in zip(starts[counts > 0], counts[counts > 0], strict=True):
                row = int(start + rows[start:].argmax())
                first = (
                    f"the {block['strike'][row]:g} {'call' if block['sign'][row] > 0 else 'put'}"
                )
                quoted = _values(block, row, ("bid", "ask", *fields))
                message = (
                    f"{counted(int(count), 'option')} with {cause}, such as {first} "
                    f"({quoted}): {', '.join(fields)} not used"
                )
                notices.append(self._notice(block, kind, row, message))
            _blank(block, rows, fields)
        self._note_gaps(take(block, starts), "chain", notices)

    def _zeros(self, block: Block) -> Iterator[Fault]:
        zeros = {
            name: block[name] == 0
            for name in PRICES
            if name in block and name not in ("bid", "ask")
        }
        if not any(rows.any() for rows in zeros.values()):
            return
        symbols = block["symbol"]
        # Zero is a fair level for a rate, but not for what trades or has a day's range.
        is_price = self._is_traded[symbols] | (
            self._is_level[symbols] & has_price(block, "open", "settle")
        )
        is_untraded = np.zeros(len(symbols), dtype=bool)
        if "volume" in block and "settle" in block:
            is_untraded = (block["volume"] == 0) & (np.abs(block["settle"]) > 0)
        for name, rows in zeros.items():
            _blank(block, self._checked(block, "zero_price", rows & is_untraded), (name,))
        names = list(zeros)
        pattern = sum(
            (zeros[name] & is_price & ~is_untraded) << bit for bit, name in enumerate(names)
        )
        for bits in np.setdiff1d(pattern, [0]):
            fields = tuple(name for bit, name in enumerate(names) if bits >> bit & 1)
            yield "zero_price", pattern == bits, fields, "a price of zero"

    def _range_faults(self, block: Block) -> Iterator[Fault]:
        price = marks_of(block)
        for name in _BAR:
            if (
                name in block
                and block[name] is not price
                and (rows := is_spike(block[name], price)).any()
            ):
                rows &= self._is_level[block["symbol"]] & ~self._is_option[block["symbol"]]
                yield "spike", rows, (name,), "a spike within the bar"
        if "high" in block and "low" in block:
            yield "bad_range", block["low"] > block["high"], ("high", "low"), "a low above the high"

    def _hold_spikes(self, block: Block, notices: list[Notice]) -> None:
        """Hold back a price far from the last good one, until the next price confirms it."""
        prices = marks_of(block)
        priced = np.flatnonzero(~np.isnan(prices))
        rows: Any = slice(None) if len(priced) == len(prices) else priced
        prices, symbols, instants = prices[rows], block["symbol"][rows], block["instant"][rows]
        before, since = (
            self._prices.shift(symbols, prices),
            self._price_times.shift(symbols, instants),
        )
        held = np.zeros(len(block["instant"]), dtype=bool)
        for place in np.flatnonzero(is_spike(prices, before)).tolist():
            code, price, good = int(symbols[place]), prices[place], before[place]
            held_at, last_good = self._held.get(code, (np.nan, np.nan))
            good = last_good if held_at == since[place] else good
            row = int(priced[place])
            if self._is_doubted(block, row, price, good, since[place]):
                self._held[code], held[row] = (instants[place], good), True
                message = f"{price:.10g} after {good:.10g} is held back as a spike"
                notices.append(self._notice(block, "spike", row, message))
        _blank(block, held, PRICES)

    def _is_doubted(self, block: Block, row: int, price: Any, good: Any, since: float) -> bool:
        code = block["symbol"][row]
        if not is_spike(price, good) or not self._is_level[code] or self._is_option[code]:
            return False
        if not self._is_traded[code] and max(price, good) < _MIN_SPIKE_OF_A_SERIES:
            return False
        if "spike" in self._roster.inputs[block["origin"][row]].source.skip_checks:
            return False
        return not any(
            split.symbol == self._roster.names[code]
            and since < to_instant(split.time) <= block["instant"][row]
            for split in self._splits
        )

    def _note_gaps(self, block: Block, kind: str, notices: list[Notice]) -> None:
        times, gaps = self._gaps[kind]
        days = (
            block["instant"] - times.shift(block["symbol"], block["instant"])
        ) / MICROSECONDS_PER_DAY
        # Judged against the step before, so that a monthly series has no gaps.
        is_long = (days > _LONG_GAP_DAYS) & (
            days > _LONG_GAP_RATIO * gaps.shift(block["symbol"], days)
        )
        rows = self._checked(block, "long_gap", is_long)
        self._report(
            block, "long_gap", rows, lambda row: f"no data for {days[row]:.0f} days", notices
        )

    def _checked(self, block: Block, kind: str, rows: Mask) -> Mask:
        """Those of the rows whose source has not turned this check off."""
        if not rows.any():
            return rows
        inputs = self._roster.inputs
        origins = np.unique(block["origin"][rows]).tolist()
        off = [origin for origin in origins if kind in inputs[origin].source.skip_checks]
        return rows & ~np.isin(block["origin"], off)

    def _report(
        self,
        block: Block,
        kind: str,
        rows: Mask,
        message: Callable[[int], str],
        notices: list[Notice],
    ) -> None:
        notices.extend(
            self._notice(block, kind, row, message(row)) for row in np.flatnonzero(rows).tolist()
        )

    def _notice(self, block: Block, kind: str, row: int, message: str) -> Notice:
        symbol = self._roster.names[block["symbol"][row]]
        return self._roster.notice(
            kind, block["instant"][row], symbol, block["origin"][row], message
        )


class _Previous:
    """Each symbol's last value, carried from one window to the next."""

    def __init__(self, symbols: int) -> None:
        self._last = np.full(symbols, np.nan)

    def shift(self, symbols: NDArray[np.int32], values: NDArray[Any]) -> NDArray[np.float64]:
        """For each row, the value of the row before it with the same symbol."""
        before = np.empty(len(values))
        if not len(values):
            return before
        if symbols.min() == symbols.max():
            before[0], before[1:] = self._last[symbols[0]], values[:-1]
            self._last[symbols[0]] = values[-1]
            return before
        order = np.argsort(symbols.astype(np.min_scalar_type(len(self._last))), kind="stable")
        starts = np.flatnonzero(np.diff(symbols[order], prepend=-1))
        firsts, lasts = order[starts], order[np.append(starts[1:], len(order)) - 1]
        before[order[1:]] = values[order[:-1]]
        before[firsts] = self._last[symbols[firsts]]
        self._last[symbols[lasts]] = values[lasts]
        return before


def _blank(block: Block, rows: Mask, fields: Sequence[str]) -> None:
    if rows.any():
        block.update(
            {name: np.where(rows, np.nan, block[name]) for name in fields if name in block}
        )


def _describing(block: Block, cause: str, fields: Sequence[str], fate: str) -> Callable[[int], str]:
    return lambda row: f"{cause}: {_values(block, row, fields)} {fate}"


def _values(block: Block, row: int, fields: Sequence[str]) -> str:
    values = ((name, block[name][row]) for name in dict.fromkeys(fields) if name in block)
    return ", ".join(f"{name} {value:.10g}" for name, value in values if not np.isnan(value))
