"""One named run in a database."""

import json
import os
import socket
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from backtester.dates import Instant
from backtester.errors import InputError
from backtester.paper.json_values import to_text
from backtester.paper.store import tables
from backtester.paper.store.database import Database
from backtester.paper.store.locks import WriterLock
from backtester.paper.store.pieces import piece_of, table_of

STATE_FORMAT = 1
_PIECES_AT_ONCE = 2000
_SYMBOLS_AT_ONCE = 500


class SecondWriterError(InputError):
    """Another process is writing to the run."""


class Fault(NamedTuple):
    time: Instant
    kind: str
    message: str


class Observed(NamedTuple):
    """A row of data. The first four fields tell it from every other."""

    symbol: str
    time: Instant
    kind: str
    digest: str
    content: str
    fate: str = ""


@dataclass
class Saved:
    """All that a restart reads: one row, whatever the run's age."""

    cycles: int = 0
    paused: bool = False
    writer: str | None = None
    last_cycle: Instant | None = None
    run_file: dict[str, Any] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    book: dict[str, Any] = field(default_factory=dict)
    health: dict[str, Any] = field(default_factory=dict)


@dataclass
class Work:
    """All that a cycle writes."""

    now: Instant
    run_file: dict[str, Any]
    state: dict[str, Any]
    book: dict[str, Any]
    observations: Sequence[Observed]
    results: Mapping[str, pa.Table]


class RunStore:
    def __init__(self, database: Database, name: str) -> None:
        self.database, self.name = database, name
        self._lock = WriterLock(database, name)
        self._this = tables.runs.c.name == name
        self._id = sa.select(tables.runs.c.id).where(self._this).scalar_subquery()

    def close(self) -> None:
        self._lock.release()
        self.database.engine.dispose()

    def claim(self) -> None:
        """Become the run's one writer, until `close`."""
        if self._lock.is_held():
            return
        self._make_folder()
        if not self._lock.acquire():
            raise SecondWriterError(
                f"the paper run {self.name!r} already has a writer: "
                f"{self.load().writer or 'another process'}. Stop it, or use another name."
            )
        self._set(writer=f"process {os.getpid()} on {socket.gethostname()}")

    def set_paused(self, paused: bool) -> None:
        self._make_folder()
        self._set(paused=paused)

    def load(self) -> Saved:
        if self.database.path is not None and not self.database.path.exists():
            return Saved()
        with self.database.transaction() as connection:
            row = connection.execute(sa.select(tables.runs).where(self._this)).first()
        if row is None:
            return Saved()
        try:
            texts = row.run_file, row.state, row.book, row.health
            loaded = [dict(json.loads(text or "{}")) for text in texts]
        except (ValueError, TypeError) as error:
            raise InputError(f"the stored state of {self.name!r} is damaged: {error}") from None
        saved = Saved(row.cycles, row.paused, row.writer, row.last_cycle, *loaded)
        if saved.state.get("format", 0) > STATE_FORMAT:
            raise InputError(f"{self.name!r} was stored by a later hedge-backtester: upgrade it")
        return saved

    def commit(
        self, saved: Saved, work: Work, faults: Sequence[Fault], health: dict[str, Any]
    ) -> None:
        number, runs = saved.cycles + 1, tables.runs
        run_file = to_text(work.run_file)
        # Matching the count keeps out a writer that lost its lock without knowing.
        update = (
            runs.update()
            .where(self._this, runs.c.cycles == saved.cycles)
            .values(
                cycles=number,
                last_cycle=work.now,
                run_file=run_file,
                state=to_text({"format": STATE_FORMAT, **work.state}),
                book=to_text(work.book),
                health=to_text(health),
            )
        )
        changed = run_file if work.run_file != saved.run_file else None
        rows: dict[sa.Table, list[dict[str, Any]]] = {
            tables.cycles: [{"number": number, "time": work.now, "run_file": changed}],
            tables.observations: [
                {**each._asdict(), "cycle": number} for each in work.observations
            ],
            tables.results: [
                {"name": name, "cycle": number, "rows": piece_of(table)}
                for name, table in work.results.items()
                if table.num_rows
            ],
        }
        with self.database.transaction(writing=True) as connection:
            if connection.execute(update).rowcount != 1:
                raise SecondWriterError(f"another writer has moved the paper run {self.name!r} on")
            run = connection.scalar(sa.select(self._id))
            for table, added in rows.items():
                if added:
                    connection.execute(table.insert().values(run=run), added)
            self._add_faults(connection, faults)

    def record_health(self, faults: Sequence[Fault], health: dict[str, Any]) -> None:
        with self.database.transaction(writing=True) as connection:
            change = tables.runs.update().where(self._this).values(health=to_text(health))
            connection.execute(change)
            self._add_faults(connection, faults)

    def recent_faults(self, count: int) -> list[Fault]:
        """The latest first."""
        faults = tables.faults.c
        query = sa.select(faults.time, faults.kind, faults.message).where(faults.run == self._id)
        with self.database.transaction() as connection:
            rows = connection.execute(query.order_by(faults.number.desc()).limit(count))
            return [Fault(*row) for row in rows]

    def observed(self, since: Mapping[str, Instant]) -> Iterator[tuple[str, Instant, str, str]]:
        """What tells apart the stored rows of these symbols, each from its own instant on."""
        columns, symbols_from = tables.observations.c, defaultdict(list)
        for symbol, instant in since.items():
            symbols_from[instant].append(symbol)
        query = sa.select(columns.symbol, columns.time, columns.kind, columns.digest)
        with self.database.transaction() as connection:
            for instant, symbols in symbols_from.items():
                for start in range(0, len(symbols), _SYMBOLS_AT_ONCE):
                    chosen = columns.symbol.in_(symbols[start : start + _SYMBOLS_AT_ONCE])
                    wanted = query.where(columns.run == self._id, chosen, columns.time >= instant)
                    yield from map(tuple, connection.execute(wanted))

    def results(self, last_cycle: int) -> Iterator[tuple[str, pa.Table]]:
        """Each table in parts. Cycles that a writer adds meanwhile are left out."""
        columns = tables.results.c
        ours = sa.and_(columns.run == self._id, columns.cycle <= last_cycle)
        with self.database.transaction() as connection:
            for name in sorted(connection.scalars(sa.select(columns.name).where(ours).distinct())):
                query = sa.select(columns["rows"]).where(ours, columns.name == name)
                query = query.order_by(columns.cycle).execution_options(yield_per=_PIECES_AT_ONCE)
                for pieces in connection.scalars(query).partitions():
                    yield name, table_of(name, list(pieces))

    def _make_folder(self) -> None:
        if self.database.path is not None:
            self.database.path.parent.mkdir(parents=True, exist_ok=True)

    def _set(self, **values: Any) -> None:
        insert: Any = sqlite.insert if self.database.path else postgresql.insert
        with self.database.transaction(writing=True) as connection:
            if not connection.execute(tables.runs.update().where(self._this), values).rowcount:
                new = insert(tables.runs).values(
                    {"name": self.name, "paused": False, "cycles": 0, **values}
                )
                connection.execute(new.on_conflict_do_update(index_elements=["name"], set_=values))

    def _add_faults(self, connection: sa.Connection, faults: Sequence[Fault]) -> None:
        if not faults:
            return
        run, columns = connection.scalar(sa.select(self._id)), tables.faults.c
        last = connection.scalar(sa.select(sa.func.max(columns.number)).where(columns.run == run))
        rows = [
            {**fault._asdict(), "run": run, "number": number}
            for number, fault in enumerate(faults, (last or 0) + 1)
        ]
        connection.execute(tables.faults.insert(), rows)
