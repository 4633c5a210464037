"""Records into blocks: dates become instants on their calendars, and contracts get their names."""

from collections.abc import Callable, Iterator
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Calendar, to_datetime
from backtester.errors import InputError
from backtester.feeds.blocks import Block, run_starts, take
from backtester.feeds.doubts import remark_on_early_stamps
from backtester.feeds.fields import BAR_FIELDS, CHAIN_FIELDS
from backtester.feeds.records import Labels, Records, Times
from backtester.feeds.roster import Roster
from backtester.feeds.tables.times import ABSENT
from backtester.instruments import Future
from backtester.market.catalog import Catalog

# A snapshot may follow the close on the last day, but the next day's close is too late.
_GRACE_AFTER_EXPIRY = MICROSECONDS_PER_DAY // 2


def moment_at(times: Times, row: int) -> date | datetime | None:
    if not times[row : row + 1].present[0]:
        return None
    moment = to_datetime(int(times.values[row]))
    return moment.date() if times.bare[row] else moment


def distinct_rows(*columns: NDArray[np.integer]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One row for each distinct combination, and each row's place among those."""
    # Real files repeat a combination for rows on end, so only the heads of runs need sorting.
    is_head = run_starts(*columns)
    heads = np.flatnonzero(is_head)
    firsts, keys = np.zeros(min(len(heads), 1), dtype=np.intp), np.zeros(len(heads), dtype=np.intp)
    for column in (each[heads] for each in columns):
        if len(values := np.unique(column)) > 1:
            pairs = keys * len(values) + np.searchsorted(values, column)
            # Small integers sort in linear time.
            pairs = pairs.astype(np.min_scalar_type(len(firsts) * len(values)))
            _, firsts, keys = np.unique(pairs, return_index=True, return_inverse=True)
    return heads[firsts], keys[np.cumsum(is_head) - 1]


class Stamper:
    """Stamps the records of one input, the `origin`-th of the roster."""

    def __init__(self, catalog: Catalog, roster: Roster, origin: int) -> None:
        self._catalog, self._roster, self._origin = catalog, roster, origin
        self._input = roster.inputs[origin]

    def blocks(self, records: Records) -> Iterator[Block]:
        is_option = records.has_any("strike")
        if is_option.any():
            yield from self._options(records[is_option])
        if (is_bar := records.has_any(*BAR_FIELDS) & ~is_option).any():
            yield self._bars(records[is_bar])

    def calendar(self, records: Records, *symbols: str) -> Calendar:
        declared = (self._catalog.calendar(symbol) for symbol in symbols)
        return next(filter(None, declared), self._catalog.calendars[records.source.calendar])

    def _bars(self, records: Records) -> Block:
        symbols = records.labels["symbol"]
        names, ends, products = symbols, None, {}
        if "expiry" in records.times or "contract_month" in records.labels:
            names, ends = self._contracts(records)
            products = {names.at(row): symbols.at(row) for row in distinct_rows(names.codes)[0]}
        calendars = {
            name: self.calendar(records, name, products.get(name, name)) for name in names.used()
        }
        instants = _instants(records, names, calendars.__getitem__)
        if "known" not in records.times and (timed := ~records.times["time"].bare).any():
            for calendar in dict.fromkeys(calendars.values()):
                rows = timed & names.lookup(lambda name: calendars.get(name) is calendar, bool)  # noqa: B023
                has_open = "open" in records.numbers
                remark_on_early_stamps(instants[rows], calendar, has_open, self._input)
        self._note_series(records, names)
        return self._current(records, self._block(records, instants, names, BAR_FIELDS), ends)

    def _contracts(self, records: Records) -> tuple[Labels, NDArray[np.int64]]:
        """Each row's contract, and the instant at which that ends."""
        symbols = records.labels["symbol"]
        never = Times.of_days(np.full(len(records), ABSENT))
        expiries, notices = (records.times.get(name, never) for name in ("expiry", "first_notice"))
        months = records.labels.get("contract_month") or Labels.constant("", len(records))
        firsts, place = distinct_rows(symbols.codes, expiries.values, months.codes, notices.values)
        names, ends = [""] * len(firsts), np.full(len(firsts), NEVER)
        # Rows that give a first notice go first, since a contract's terms are set once.
        for index in np.argsort(~notices[firsts].present, kind="stable"):
            row = int(firsts[index])
            symbol, month, expiry = symbols.at(row), months.at(row), moment_at(expiries, row)
            if expiry is None:
                names[index] = f"{symbol}-{month}" if month else symbol
            else:
                names[index] = self._future(records, symbol, expiry, moment_at(notices, row))
                ends[index] = self.calendar(records, names[index], symbol).instant(expiry)
            if expiry or month:
                self._roster.futures.add(names[index])
                self._roster.code(symbol)
        return Labels(place, names), ends[place]

    def _future(
        self,
        records: Records,
        symbol: str,
        expiry: date | datetime,
        first_notice: date | datetime | None,
    ) -> str:
        catalog = self._catalog
        if symbol in catalog.futures:
            return catalog.future(symbol, expiry, first_notice).symbol
        single = catalog.contracts.get(symbol)
        if isinstance(single, Future):
            calendar = catalog.calendars[single.calendar]
            if calendar.day_of(single.expiry) == calendar.day_of(expiry):
                return symbol
        return f"{symbol}-{self.calendar(records, symbol).day_of(expiry)}"

    def _options(self, records: Records) -> Iterator[Block]:
        symbols = records.labels["symbol"]
        roots = records.labels["root"].otherwise(symbols) if "root" in records.labels else symbols
        expiries = records.times["expiry"]
        firsts, place = distinct_rows(roots.codes, symbols.codes, expiries.values)
        known, terms = self._roster.option_expiries, []
        for row in firsts.tolist():
            key = (
                roots.at(row),
                symbols.at(row),
                int(expiries.values[row]),
                bool(expiries.bare[row]),
            )
            if key not in known:
                known[key] = self._chain_terms(records, roots.at(row), row)
            terms.append(known[key])
        instants = _instants(records, roots, lambda root: self._chain_calendar(records, root))
        block = self._block(records, instants, roots, (*CHAIN_FIELDS, "sign", "strike"))
        block["expiry"] = np.array(terms, dtype=np.int64)[place]
        yield self._current(records, block, block["expiry"])
        if "underlying_price" in records.numbers:
            yield self._underlying_bars(records.numbers["underlying_price"], roots, block)

    def _underlying_bars(self, levels: NDArray[np.float64], roots: Labels, options: Block) -> Block:
        def code(root: str) -> int:
            name = self._roster.underlyings.get(root)
            if name in self._catalog.futures:
                message = f"underlying_price is not used: give the {name} futures rows of their own"
                self._input.remark("assumption", message)
            return -1 if name is None or name in self._catalog.futures else self._roster.code(name)

        bars = {name: options[name] for name in ("instant", "origin")}
        bars |= {"symbol": roots.lookup(code, np.int32), "close": levels}
        if not (is_given := ~np.isnan(levels) & (bars["symbol"] >= 0)).any():
            return {}
        bars = bars if is_given.all() else take(bars, is_given)
        rows, _ = distinct_rows(bars["instant"], bars["symbol"], bars["close"].view(np.int64))
        # These come with every row of a chain, so meeting one twice deserves no notice.
        return {**take(bars, rows), "repeats": np.ones(len(rows))}

    def _chain_terms(self, records: Records, root: str, row: int) -> int:
        """Note the root's underlying, and give the instant of the row's expiry."""
        underlying = records.labels["symbol"].at(row)
        if (chain := self._catalog.options.get(root)) and underlying == root:
            underlying = chain.underlying_symbol
        if self._roster.underlyings.setdefault(root, underlying) != underlying:
            raise InputError(
                f"{self._input.name}: the root {root} has two underlyings, {underlying} and "
                f"{self._roster.underlyings[root]}"
            )
        self._roster.code(underlying)
        expiry = moment_at(records.times["expiry"], row)
        assert expiry is not None
        if chain is None:
            return self._catalog.option_expiry(
                root if self._catalog.calendar(root) else underlying, expiry
            )
        return self._catalog.option_expiry(root, expiry)

    def _chain_calendar(self, records: Records, root: str) -> Calendar:
        chain = self._catalog.options.get(root)
        if chain and chain.calendar:
            return self._catalog.calendars[chain.calendar]
        return self.calendar(records, self._roster.underlyings[root], root)

    def _block(
        self, records: Records, instants: NDArray[np.int64], names: Labels, fields: tuple[str, ...]
    ) -> Block:
        codes = {name: self._roster.code(name) for name in names.used()}
        return {
            "instant": instants,
            "symbol": names.lookup(lambda name: codes.get(name, -1), np.int32),
            "origin": np.full(len(instants), self._origin, dtype=np.int32),
            **{name: records.numbers[name] for name in fields if name in records.numbers},
        }

    def _current(self, records: Records, block: Block, ends: NDArray[np.int64] | None) -> Block:
        """Without rows past their expiry, or overtaken by a later one published with them."""
        keep = np.ones(len(records), dtype=bool)
        if ends is not None:
            times = records.times["time"]
            keep = times.values <= ends + np.where(times.bare, 0, _GRACE_AFTER_EXPIRY)
            self._input.tally("past_expiry", int((~keep).sum()), "dated after their expiry")
        if "known" in records.times and "strike" not in block:
            days = records.times["time"].days
            is_later = block["instant"] // MICROSECONDS_PER_DAY != days
            block["dated_day"] = np.where(is_later, days, np.nan)
            observed = records.times["time"].values
            firsts, place = distinct_rows(block["instant"], block["symbol"])
            latest = observed[firsts]
            np.maximum.at(latest, place, observed)
            overtaken = keep & (observed < latest[place])
            self._input.tally(
                "duplicate_rows", int(overtaken.sum()), "published together with a later one"
            )
            keep &= ~overtaken
        return block if keep.all() else take(block, keep)

    def _note_series(self, records: Records, names: Labels) -> None:
        """Record which symbols are decimals, and which are adjusted."""
        roster, units = self._roster, records.labels["unit"]
        adjusted = records.labels.get("adjusted") or Labels.constant("", len(records))
        is_uniform = len(names.names) == len(units.names) == len(adjusted.names) == 1
        rows = [0] if is_uniform else distinct_rows(names.codes, units.codes, adjusted.codes)[0]
        for row in rows:
            name, is_decimal = names.at(row), bool(units.at(row))
            if roster.decimal.setdefault(name, is_decimal) != is_decimal:
                raise InputError(
                    f"{self._input.name}: some rows of {name} have a known unit, such as a % "
                    "sign, and others do not. Set `unit` for those."
                )
            given = records.source.adjusted
            how = adjusted.at(row).lower() if given is None else str(given).lower()
            if how in ("true", "splits"):
                covered = {"Split", "Dividend"} if how == "true" else {"Split"}
                roster.adjusted.setdefault(name, set()).update(covered)
            elif not how and self._input.layout != "native":
                roster.maybe_adjusted[name] = self._input


def _instants(
    records: Records, symbols: Labels, calendar_of: Callable[[str], Calendar]
) -> NDArray[np.int64]:
    times = records.times.get("known") or records.times["time"]
    if not times.bare.any():
        return times.values
    by_name = {name: calendar_of(name) for name in symbols.used()}
    instants = times.values.copy()
    for calendar in dict.fromkeys(by_name.values()):
        rows = times.bare & symbols.lookup(lambda name: by_name.get(name) is calendar, bool)  # noqa: B023
        instants[rows] = calendar.closes(times.days[rows].astype("datetime64[D]"))
    return instants
