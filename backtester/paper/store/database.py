"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from backtester.errors import InputError

VERSION_TABLE = "paper_version"
REVISION = "0001"
_MIGRATION_LOCK = 0x7061706572
# Alembic keeps the migration in progress in a module of its own, one for the whole process.
_ALEMBIC = threading.Lock()


class DatabaseError(OSError):
    """The database is locked, full, down or damaged. What was committed is safe."""


class _Connection(sqlite3.Connection):
    def close(self) -> None:
        """A cursor that an interrupt's traceback holds would otherwise keep the lock."""
        with suppress(sqlite3.Error):
            self.rollback()
        super().close()


class Database:
    """`folder` is where a relative SQLite path starts. `path` is None for PostgreSQL.

    `hide` takes secrets out of a message.
    """

    def __init__(
        self, address: str, folder: Path, timeout_seconds: float, hide: Callable[[str], str]
    ) -> None:
        try:
            url = sa.make_url(address)
        except (ArgumentError, ValueError):
            raise InputError(
                "database is not a URL like sqlite:///paper.db or postgresql://user@host/name"
            ) from None
        self._timeout_seconds = timeout_seconds
        self._hide = hide
        self._is_current = False
        self.path: Path | None = None
        if url.get_backend_name() == "sqlite":
            if url.database in (None, "", ":memory:"):
                raise InputError("database must be a file, or nothing would survive a restart")
            self.path = (folder / Path(str(url.database)).expanduser()).resolve()
            self.label, self.engine = str(self.path), self._sqlite(self.path)
        elif url.get_backend_name() in ("postgresql", "postgres"):
            self.label, self.engine = f"{url.database} on PostgreSQL", self._postgresql(url)
        else:
            raise InputError(f"database must be sqlite or postgresql, not {url.drivername}")

    @contextmanager
    def transaction(self, *, writing: bool = False) -> Iterator[sa.Connection]:
        """All of it is committed or none, and all of its reads see one moment."""
        with self.translating():
            if not self._is_current:
                self._migrate()
            with self._begin(writing) as connection:
                yield connection

    @contextmanager
    def translating(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            message = f"the database {self.label} cannot be used: {cause}"
            raise DatabaseError(self._hide(message)) from None

    @contextmanager
    def _begin(self, writing: bool) -> Iterator[sa.Connection]:
        with self.engine.connect() as connection:
            if self.path is None and not writing:
                connection.execution_options(isolation_level="REPEATABLE READ")
            with connection.begin():
                if self.path is not None:
                    # A transaction that reads first cannot wait for its turn to write.
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
                yield connection

    def _sqlite(self, path: Path) -> sa.Engine:
        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(
                path,
                self._timeout_seconds,
                isolation_level=None,
                check_same_thread=False,
                factory=_Connection,
            )
            try:
                _use_write_ahead_log(connection, self._timeout_seconds)
                connection.execute("PRAGMA synchronous=FULL")
                connection.execute("PRAGMA foreign_keys=ON")
            except sqlite3.Error:
                connection.close()
                raise
            return connection

        return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool)

    def _postgresql(self, url: sa.URL) -> sa.Engine:
        options = (
            f"{url.query.get('options', '')} -c lock_timeout={self._timeout_seconds * 1e3:.0f}"
        )
        arguments: dict[str, Any] = {
            "connect_timeout": max(2, round(self._timeout_seconds)),
            "options": options.strip(),
            # A server that vanishes without a word is noticed within about a minute.
            "keepalives_idle": 30,
            "keepalives_interval": 10,
            "keepalives_count": 3,
        }
        try:
            return sa.create_engine(
                url.set(drivername="postgresql+psycopg"), connect_args=arguments, pool_pre_ping=True
            )
        except ImportError:
            raise InputError(
                'PostgreSQL needs the postgres extra: pip install ".[postgres]"'
            ) from None

    def _migrate(self) -> None:
        with self._begin(writing=False) as connection:
            revision = None
            if sa.inspect(connection).has_table(VERSION_TABLE):
                revision = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
        if revision is not None and revision > REVISION:
            raise InputError(
                f"the database {self.label} was written by a later hedge-backtester: upgrade it"
            )
        if revision != REVISION:
            self._upgrade()
        self._is_current = True

    def _upgrade(self) -> None:
        """In one transaction, so that a crash or a second process cannot leave it half done."""
        from alembic import command
        from alembic.config import Config

        config = Config()
        scripts = Path(__file__).with_name("migrations")
        config.set_main_option("script_location", str(scripts).replace("%", "%%"))
        with _ALEMBIC, self.engine.connect() as connection:
            try:
                if self.path is None:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                else:
                    # Rebuilding a table that others refer to needs the keys unenforced.
                    connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
                connection.commit()
            finally:
                connection.invalidate()


def _use_write_ahead_log(connection: sqlite3.Connection, timeout_seconds: float) -> None:
    """SQLite does not wait for its lock here, so two runs that start together would collide."""
    deadline = time.monotonic() + timeout_seconds
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
