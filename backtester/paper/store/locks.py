"""One writer for each run. A lock dies with its process, so a crash leaves nothing to clear."""

import hashlib
import sqlite3
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from backtester.paper.store.database import Database

# Long enough for the lock of a process that has just been killed to go.
_WAIT_SECONDS = 0.5


class WriterLock:
    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self._key = hashlib.sha256(name.encode()).digest()[:8]
        self._holder: sqlite3.Connection | sa.Connection | None = None

    def is_held(self) -> bool:
        """A server that restarts forgets its locks."""
        if isinstance(self._holder, sa.Connection):
            try:
                self._holder.execute(sa.select(1))
            except DBAPIError:
                self.release()
        return self._holder is not None

    def acquire(self) -> bool:
        path = self._database.path
        with self._database.translating():
            self._holder = self._lock_file(path) if path else self._lock_on_server()
        return self._holder is not None

    def release(self) -> None:
        holder, self._holder = self._holder, None
        if isinstance(holder, sa.Connection):
            holder.invalidate()
        if holder is not None:
            holder.close()

    def _lock_file(self, database: Path) -> sqlite3.Connection | None:
        """An empty database beside the real one: SQLite's own locks work on every system."""
        path = database.with_name(f"{database.name}-{self._key.hex()}.lock")
        holder = sqlite3.connect(path, _WAIT_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            holder.execute("PRAGMA journal_mode=OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            holder.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return None
            raise
        return holder

    def _lock_on_server(self) -> sa.Connection | None:
        holder = self._database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        try:
            holder.exec_driver_sql(f"SET lock_timeout = {_WAIT_SECONDS * 1000:.0f}")
            # The server's locks span its schemas, and each schema has runs of its own.
            schema = str(holder.scalar(sa.select(sa.func.current_schema())))
            digest = hashlib.sha256(self._key + schema.encode()).digest()[:8]
            key = sa.literal(int.from_bytes(digest, signed=True), sa.BigInteger)
            holder.execute(sa.select(sa.func.pg_advisory_lock(key)))
        except DBAPIError as error:
            holder.invalidate()
            holder.close()
            if getattr(error.orig, "sqlstate", None) == "55P03":  # lock_not_available
                return None
            raise
        return holder
