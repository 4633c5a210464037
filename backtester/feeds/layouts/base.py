"""What a layout declares."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from backtester.feeds.cells import Cells
from backtester.feeds.records import Records
from backtester.feeds.source import DateOrder, Source
from backtester.feeds.tables.sheet import Sheet


@dataclass(frozen=True)
class Layout:
    """`read` gives one or more `Records`, each with a row for every row of the sheet.

    `keys` gives the `[[data]]` keys that the layout implies, which the user's own override.
    `date_order` is used only when the file's dates could be read either way. `zone_unknown` says
    that the vendor's times are in a zone that only the user knows. `symbol` reads a symbol from
    the file's name, for tables that hold none.
    """

    name: str
    matches: Callable[[Sheet, Source], object]
    read: Callable[[Cells], Iterable[Records]]
    keys: Callable[[Sheet], Mapping[str, Any]] = field(default=lambda sheet: {})
    date_order: DateOrder | None = None
    zone_unknown: bool = False
    symbol: Callable[[Sheet], str | None] = field(default=lambda sheet: None)


def headed(*keys: str) -> Callable[[Sheet, Source], bool]:
    """Match a sheet that has all these headings."""
    return lambda sheet, source: sheet.has(*keys)


def symbol_in_name(sheet: Sheet, pattern: str) -> str | None:
    """The symbol, where the file is named in its vendor's way."""
    found = re.search(pattern, sheet.stem)
    return found[1].upper() if found else None
