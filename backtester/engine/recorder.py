"""Turns events, marks and journal entries into result tables."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from backtester.dates import to_instant
from backtester.errors import InputError
from backtester.events import Fill, Fixing, Notice
from backtester.portfolio.book import Book
from backtester.portfolio.marks import Mark
from backtester.pricing.greeks import GREEK_NAMES
from backtester.results.buffers import Buffer, transposed
from backtester.results.schemas import OPTIONAL_SCHEMAS, RECORDS_FOLDER, RISK_GREEKS, SCHEMAS, TIME
from backtester.results.stores import Store

_TRANSFERS_PER_TABLE = 8192
_risk_columns = itemgetter(*map(GREEK_NAMES.index, RISK_GREEKS))


class Recorder:
    def __init__(self, book: Book, store: Store) -> None:
        self._book = book
        self._store = store
        self._tables: dict[str, Buffer] = {}
        self.record_columns: dict[str, dict[str, str]] = {}
        for name, schema in SCHEMAS.items():
            self._open(name, schema)
        self.add_order = self._tables["orders"].add
        book.bus.subscribe(Fill, self._on_fill)
        book.bus.subscribe(Fixing, self._on_fixing)
        book.bus.subscribe(Notice, self._on_notice)

    def mark(self, mark: Mark) -> None:
        now, market = mark.instant, self._book.market
        self._tables["equity"].add(
            (now, mark.equity, mark.cash, mark.pnl, mark.unpaid, mark.realised, mark.unrealised)
        )
        for holdings, valuation, currency, rate, value, unrealised in mark.batches:
            if rate != 1:
                value, unrealised = value * rate, unrealised * rate
            self._tables["positions"].add_block(
                len(value),
                (
                    now,
                    holdings.symbols,
                    holdings.quantity,
                    # The price is a row of the greeks, which would otherwise all be kept.
                    valuation.price.copy(),
                    value,
                    unrealised,
                    currency,
                    rate,
                    holdings.multiplier,
                    _price_sources(valuation.quoted),
                ),
            )
        for (underlying, currency), greeks in mark.greeks.items():
            is_priced = market.last_priced(underlying) is not None
            rate = market.exchange_rate(currency, self._book.currency)
            price = market.price(underlying) if is_priced else self._nearest_price(underlying)
            self._tables["risk"].add(
                (now, underlying, *_risk_columns(greeks.tolist()), currency, rate, price)
            )
        attribution = self._tables["attribution"]
        for _, sources, symbols, table in mark.stretches:
            attribution.add_block(len(symbols), (now, sources, table, symbols), len(sources))
        attribution.add_rows([(now, *row) for row in mark.amounts])
        if len(self._book.ledger.unwritten) >= _TRANSFERS_PER_TABLE:
            self._write_journal()

    def add(self, table: str, row: Sequence[Any]) -> None:
        """Add a row, stamped now, to one of the tables that only some runs have."""
        if table not in self._tables:
            self._open(table, OPTIONAL_SCHEMAS[table])
        self._tables[table].add((self._book.clock.now, *row))

    def add_block(self, table: str, length: int, columns: Sequence[Any]) -> None:
        """Like `add`, for many rows: each column is an array, a list of text or one value."""
        if table not in self._tables:
            self._open(table, OPTIONAL_SCHEMAS[table])
        self._tables[table].add_block(length, (self._book.clock.now, *columns))

    def record(self, table: str, values: Mapping[str, Any]) -> None:
        """The first row fixes a record's columns and their types."""
        name = f"{RECORDS_FOLDER}/{table}"
        if table not in self.record_columns:
            if not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", table) or "time" in values:
                raise InputError(
                    f"record {table!r}: a name is lower-case letters, digits and _, and the time "
                    "column is added for you"
                )
            self.record_columns[table] = {
                key: _kind(table, key, value) for key, value in values.items()
            }
        columns = self.record_columns[table]
        if name not in self._tables:
            fields = [(key, _RECORD_TYPES[kind]) for key, kind in columns.items()]
            self._open(name, pa.schema([("time", TIME), *fields]))
        for key, value in values.items():
            if key not in columns or (
                value is not None and _kind(table, key, value) != columns[key]
            ):
                raise InputError(
                    f"record {table!r} has the columns {columns}, so {key}={value!r} does not fit"
                )
        row = [_cell(values.get(key), kind) for key, kind in columns.items()]
        self._tables[name].add((self._book.clock.now, *row))

    def flush(self) -> None:
        self._write_journal()
        for table in self._tables.values():
            table.flush()

    def _open(self, name: str, schema: pa.Schema) -> None:
        self._store.write(name, schema.empty_table())
        self._tables[name] = Buffer(schema, partial(self._store.write, name))

    def _nearest_price(self, chain: str) -> float | None:
        market = self._book.market
        for future in market.catalog.futures_of(chain, expiring_from=market.now):
            if bar := market.last_priced(future.symbol):
                return bar.price
        return None

    def _write_journal(self) -> None:
        """Each transfer becomes its debit line and, after it, its credit line."""
        ledger = self._book.ledger
        transfers, ledger.unwritten = ledger.unwritten, []
        if not transfers:
            return
        instant, entry, description, symbol, debit, credit, currency, amount = transposed(
            transfers, len(transfers[0])
        )
        schema, amounts = SCHEMAS["journal"], np.array(amount)
        debits = pa.table(
            [instant, entry, debit, currency, amounts, symbol, description], schema=schema
        )
        credits = debits.set_column(2, "account", pa.array(credit)).set_column(
            4, "amount", pa.array(-amounts)
        )
        in_turn = np.arange(2 * len(transfers)).reshape(2, -1).T.ravel()
        self._store.write("journal", pa.concat_tables([debits, credits]).take(in_turn))

    def _on_fill(self, fill: Fill) -> None:
        book = self._book
        self._tables["fills"].add(
            (
                book.clock.now,
                fill.symbol,
                fill.quantity,
                fill.price,
                fill.fee,
                fill.currency,
                fill.reference_price,
                fill.reason,
                fill.price_source,
                fill.order_number,
                book.market.catalog.contracts[fill.symbol].multiplier,
                book.market.exchange_rate(fill.currency, book.currency),
            )
        )

    def _on_fixing(self, fixing: Fixing) -> None:
        self._tables["fixings"].add(
            (self._book.clock.now, fixing.symbol, fixing.kind, fixing.value)
        )

    def _on_notice(self, notice: Notice) -> None:
        self._tables["notices"].add(
            (to_instant(notice.time), notice.kind, notice.symbol, notice.message)
        )


def _price_sources(quoted: NDArray[np.bool_]) -> str | list[str]:
    count = np.count_nonzero(quoted)
    if count in (0, len(quoted)):
        return "quote" if count else "model"
    return ["quote" if each else "model" for each in quoted.tolist()]


_RECORD_TYPES = {"number": pa.float64(), "text": pa.string(), "flag": pa.bool_(), "time": TIME}


def _kind(table: str, key: str, value: object) -> str:
    if isinstance(value, str):
        return "text"
    if isinstance(value, (bool, np.bool_)):
        return "flag"
    if value is None or isinstance(value, (float, Real)):
        return "number"
    if isinstance(value, date):
        return "time"
    raise InputError(
        f"record {table!r}: {key} must be a number, text, a flag or a time, not {value!r}"
    )


def _cell(value: Any, kind: str) -> Any:
    if value is None or value != value:
        return None
    return float(value) if kind == "number" else to_instant(value) if kind == "time" else value
