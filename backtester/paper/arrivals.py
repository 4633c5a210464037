"""Which of the rows just read are new, which came late, and which revise what the run has had."""

import hashlib
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from backtester.dates import Instant
from backtester.engine.encoding import encode, terms_of
from backtester.engine.engine import Observations
from backtester.events import Bar, Chain, DividendDeclared, Notice
from backtester.paper.json_values import to_text
from backtester.paper.store.runs import Observed
from backtester.validation import type_name

Stamped: TypeAlias = tuple[Instant, Any]
"""A bar, a chain or an event, with its instant."""
Lookup: TypeAlias = Callable[[Mapping[str, Instant]], Iterable[tuple[str, Instant, str, str]]]


class Arrivals:
    """Splits what was read at `passed`, the engine's time. Nothing after `horizon` is looked at.

    `memory` is what the cycle before left in `to_remember`: a checksum of each symbol's rows, so
    that stored rows are only consulted for a symbol whose past looks different, and the notices
    about whole files that have been given.
    """

    def __init__(
        self,
        read: Iterable[Observations],
        passed: Instant,
        horizon: Instant,
        memory: Mapping[str, Any],
        hide_secrets: Callable[[str], str],
    ) -> None:
        self.new: list[Observations] = []
        self.late: list[Stamped] = []
        self.revised: list[Stamped] = []
        self.first_bars: dict[str, Bar] = {}
        """Each symbol's earliest bar, which the reader had nothing to check against."""
        self.next_prices: tuple[Instant, str] | None = None
        """When the first prices that lie beyond the horizon become known, and a symbol of them."""
        self.records: list[Observed] = []
        self._hide_secrets, self._passed = hide_secrets, passed
        self._earlier_sums: Mapping[str, int] = memory.get("checksums", {})
        self._given = set(memory.get("file_notices", ()))
        self._file_notices: dict[int, None] = {}
        self._old: defaultdict[str, list[Stamped]] = defaultdict(list)
        self._old_sums: defaultdict[str, int] = defaultdict(int)
        self._sums: defaultdict[str, int] = defaultdict(int)
        for instant, bars, others in read:
            if instant > horizon:
                if not has_prices((instant, bars, others)):
                    continue
                self.next_prices = instant, bars[0].symbol if bars else "an option"
                break
            self._take(instant, bars, [*self._unrepeated(others)] if others else ())

    def to_remember(self) -> dict[str, Any]:
        return {"checksums": dict(self._sums), "file_notices": list(self._file_notices)}

    def compare(self, stored: Lookup) -> None:
        """Fill `late` and `revised`. Each such row is recorded, and so is only found once."""
        changed = {
            symbol: rows
            for symbol, rows in self._old.items()
            if self._old_sums[symbol] != self._earlier_sums.get(symbol)
        }
        if not changed:
            return
        known = set(stored({symbol: rows[0][0] for symbol, rows in changed.items()}))
        places = {row[:3] for row in known}
        for rows in changed.values():
            for instant, item in rows:
                if (record := _observed(instant, item))[:4] in known:
                    continue
                is_revised = record[:3] in places and not isinstance(item, Notice)
                (self.revised if is_revised else self.late).append((instant, item))
                self.records.append(record._replace(fate="revised" if is_revised else "late"))
                known.add(record[:4])

    def _take(self, instant: Instant, bars: Iterable[Bar], others: Any) -> None:
        is_old = instant <= self._passed
        fresh: dict[tuple[Any, ...], Observed] = {}
        for item in (*bars, *others):
            if isinstance(item, Notice) and not item.symbol:
                self.late += [(instant, item)] * is_old
                continue
            if isinstance(item, Bar):
                symbol = item.symbol
                self.first_bars.setdefault(symbol, item)
                # Unlike those of text and None, the hashes of numbers are alike in all processes.
                checksum = hash((instant, *[0.5 if each is None else each for each in item[2:]]))
            else:
                record = _observed(instant, item)
                symbol, checksum = record.symbol, int(record.digest, 16)
            self._sums[symbol] += checksum
            if is_old:
                self._old_sums[symbol] += checksum
                self._old[symbol].append((instant, item))
            else:
                record = _observed(instant, item)
                fresh[record[:4]] = record
        if not is_old and (bars or others):
            self.new.append((instant, tuple(bars), others))
            self.records += fresh.values()

    def _unrepeated(self, others: Iterable[Any]) -> Iterator[Any]:
        for item in others:
            if isinstance(item, Notice):
                item = replace(item, message=self._hide_secrets(item.message))
            if isinstance(item, Notice) and not item.symbol:
                # The count of rows left out grows with the file, and is no news.
                key = zlib.crc32(re.sub(r"^left out [\d,]+ rows?", "", item.message).encode())
                self._file_notices[key] = None
                if key in self._given:
                    continue
            yield item


def symbol_of(item: Any) -> str:
    return str((item.dividend if isinstance(item, DividendDeclared) else item).symbol)


def _observed(instant: Instant, item: Any) -> Observed:
    if isinstance(item, Bar):
        kind, fields = "bar", dict(zip(Bar._fields[2:], item[2:], strict=True))
    else:
        kind, fields = type_name(type(item)), terms_of(item)
    skipped = ("type", "symbol", "time", "instant")
    content = to_text(
        {
            key: encode(value)
            for key, value in fields.items()
            if value is not None and key not in skipped
        }
    )
    # A notice names its file, which may be moved without the finding being news.
    identity = item.kind if isinstance(item, Notice) else content
    digest = hashlib.blake2b(identity.encode(), digest_size=8).hexdigest()
    return Observed(symbol_of(item), instant, kind, digest, content, "new")


def has_prices(step: Observations) -> bool:
    return bool(step[1]) or any(isinstance(item, Chain) for item in step[2])
