"""A source into records: every file found, its layout recognised and its keys applied."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from backtester.errors import InputError, suggestion
from backtester.feeds.cells import Cells, DateOrders, OpenDateOrderError
from backtester.feeds.doubts import remark_on_currencies
from backtester.feeds.expiries import Expiries
from backtester.feeds.fields import BAR_FIELDS
from backtester.feeds.files import find_files, read_content, read_files
from backtester.feeds.layouts import find_layout
from backtester.feeds.layouts.base import Layout
from backtester.feeds.layouts.contract_names import split_contract
from backtester.feeds.publication import with_known_times
from backtester.feeds.records import Input, Labels, Records
from backtester.feeds.source import FileContents, Source, with_defaults
from backtester.feeds.tables.framing import is_data
from backtester.feeds.tables.sheet import Sheet, shown
from backtester.feeds.tables.typed import digest, read_frame
from backtester.feeds.units import in_whole_units
from backtester.market.catalog import Catalog

_VALUES = (*BAR_FIELDS, "rate", "dividend", "split", "strike")
_DOWNLOAD_SUFFIX = r"(?i)(?:[-_ ](?:dividends?|splits?|historical data))?(?: \(\d+\))?$"


class Reader:
    """Reads one source. `label` names it in messages when it is a table in memory."""

    def __init__(self, source: Source, catalog: Catalog, label: str = "the table") -> None:
        self.inputs: list[Input] = []
        self._source, self._catalog, self._label = source, catalog, label
        self._expiries = Expiries(source, catalog)
        self._orders: defaultdict[tuple[str, ...], DateOrders] = defaultdict(DateOrders)
        self._symbols: set[str] = set()

    def __iter__(self) -> Iterator[tuple[Input, Records]]:
        undecided = []
        for origin, sheets in self._open():
            for sheet in sheets:
                try:
                    yield from self._read_sheet(sheet, origin)
                except OpenDateOrderError:
                    undecided.append((sheet, origin))  # A later file may settle it.
            if not origin.rows and not (undecided and undecided[-1][1] is origin):
                reasons = "".join(f"; {message}" for _, message in origin.findings())
                raise InputError(f"{origin.name} has no data: no row holds a value{reasons}")
        for sheet, origin in undecided:
            yield from self._read_sheet(sheet, origin)
        self._remark_on_look_alikes()
        self.inputs += self._expiries.inputs
        for wanted in self._source.symbols or ():
            if wanted not in self._symbols:
                hint = suggestion(wanted, self._symbols)
                raise InputError(f"{self.inputs[0].name} has no symbol {wanted!r}. {hint}")

    def _read_sheet(self, sheet: Sheet, origin: Input) -> list[tuple[Input, Records]]:
        for kind, message in sheet.remarks:
            origin.remark(kind, message)
        if not len(sheet) or not sheet.columns:
            return []
        layout = find_layout(sheet, self._source)
        source = with_defaults(self._source, **layout.keys(sheet))
        orders = self._orders[tuple(sheet.keys)]
        cells = Cells(sheet, source, origin, self._catalog.calendars, orders, layout.date_order)
        cells.is_dated = self._expiries.covers
        parts = [self._named(records, cells, layout) for records in layout.read(cells)]
        if not parts:
            raise InputError(f"{sheet.name} has no series that the {layout.name} layout can read")
        filled = [self._complete_rows(records, cells) for records in parts]
        kept = np.logical_or.reduce([cells.skipped, *filled]) & ~cells.skipped
        origin.layout, origin.form = layout.name, sheet.form
        origin.rows += len(sheet) if kept.any() or origin.rows else 0
        reason = "with no value" + ", or a dividend of 0" * ("dividend" in parts[0].numbers)
        origin.tally("empty_rows", int((~kept & ~cells.skipped).sum()), reason)
        _remark_on_doubts(cells, layout, parts[0])
        finished = []
        for records, rows in zip(parts, filled, strict=True):
            if len(records := self._chosen(records[rows & kept], origin)):
                remark_on_currencies(records, self._catalog, origin)
                records = self._expiries.join(in_whole_units(records, origin), origin)
            if len(records):
                finished.append(
                    (origin, with_known_times(records, origin, self._catalog.calendars))
                )
        return finished

    def _open(self) -> Iterator[tuple[Input, Iterable[Sheet]]]:
        if isinstance(self._source.path, FileContents):
            for name, content in self._source.path.items():
                self.inputs.append(origin := Input(name, self._source))
                yield origin, read_content(content, origin)
            return
        if not isinstance(self._source.path, Path):
            sheet = read_frame(self._source.path, self._label)
            self.inputs.append(Input(self._label, self._source, digest(sheet)))
            yield self.inputs[-1], [sheet]
            return
        paths = [path for path in find_files(self._source.path) if path != self._expiries.path]
        self.inputs += [Input(str(path), self._source) for path in paths]
        if not self.inputs:
            raise InputError(f"{self._source.path} has no data besides the table of expiries")
        yield from zip(self.inputs, read_files(paths, self.inputs), strict=True)

    def _remark_on_look_alikes(self) -> None:
        seen: dict[str, str] = {}
        for symbol in sorted(self._symbols):
            other = seen.setdefault(
                unicodedata.normalize("NFKC", symbol).casefold().strip("."), symbol
            )
            if other != symbol:
                message = (
                    f"{other!r} and {symbol!r} are read as two symbols: `replace` can join them"
                )
                self.inputs[0].remark("assumption", message)

    def _named(self, records: Records, cells: Cells, layout: Layout) -> Records:
        """Give the rows a symbol if the table has none, and split names like CLF2021."""
        source, sheet, labels = self._source, cells.sheet, records.labels
        is_from_name = "symbol" not in labels
        if is_from_name:
            name = layout.symbol(sheet) or re.sub(_DOWNLOAD_SUFFIX, "", sheet.stem, count=1)
            if not (name := name or source.symbol or ""):
                raise InputError(
                    f"{sheet.name} has no symbol column. Add one, or use Source(table, symbol=...)."
                )
            labels["symbol"] = Labels.constant(name, len(sheet))
        has_terms = {"expiry", "contract_month", "rank"} & {
            *records.times,
            *labels,
            *records.numbers,
        }
        named = map(split_contract, () if has_terms else labels["symbol"].used())
        if any(month and cells.is_dated(product) for product, month in named):
            labels["contract_month"] = labels["symbol"].renamed(lambda n: split_contract(n)[1])
            labels["symbol"] = labels["symbol"].renamed(lambda n: split_contract(n)[0])
        if is_from_name and source.symbol:
            labels["symbol"] = Labels.constant(source.symbol, len(sheet))
        return records

    def _complete_rows(self, records: Records, cells: Cells) -> np.ndarray:
        """The rows that hold a value. One that lacks what would identify it is refused."""
        filled = records.has_any(*_VALUES)
        cells.refuse(filled & ~records.times["time"].present, None, "has no time")
        cells.refuse(filled & ~records.labels["symbol"].lookup(bool, bool), None, "has no symbol")
        if (is_option := records.has_any("strike", "sign")).any():
            expiry = records.times.get("expiry")
            terms = {
                "strike": records.has_any("strike"),
                "right": records.has_any("sign"),
                "expiry": expiry.present if expiry else np.zeros_like(is_option),
            }
            for name, present in terms.items():
                fix = f"If a column holds it, name it in columns = {{ {name} = ... }}."
                cells.refuse(is_option & ~present, None, f"is an option with no {name}", fix)
        return filled

    def _chosen(self, records: Records, origin: Input) -> Records:
        symbols, source = records.labels["symbol"], self._source
        self._symbols.update(symbols.used())
        if source.symbol:
            if len(self._symbols) > 1:
                raise InputError(
                    f"{origin.name} holds several symbols, so `symbol` cannot name it. Choose and "
                    f'rename with symbols = {{ "{min(self._symbols)}" = "{source.symbol}" }}.'
                )
            records.labels["symbol"] = Labels.constant(source.symbol, len(records))
        elif wanted := source.symbols:
            records.labels["symbol"] = symbols.renamed(lambda name: wanted.get(name, ""))
            return records[symbols.lookup(wanted.__contains__, bool)]
        return records


def _remark_on_doubts(cells: Cells, layout: Layout, records: Records) -> None:
    source, origin = cells.source, cells.origin
    if layout.zone_unknown and not source.time_zone and not records.times["time"].bare.all():
        origin.remark("assumption", "times have no zone and are read as UTC: set `time_zone`")
    for row in filter(is_data, cells.sheet.titles):
        origin.remark("assumption", f"{shown(' '.join(row))} is above the header: read as a title")
    words = " ".join(cell for row in (*cells.sheet.titles, cells.sheet.header) for cell in row)
    if not source.unit and (found := re.search(r"\b([Cc]ents|[Pp]ence|GBp|GBX|ZAc)\b", words)):
        origin.remark("assumption", f"mentions {found[1]!r} but is read as written: set `unit`")
