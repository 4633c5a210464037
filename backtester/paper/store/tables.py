"""The database's tables. A change here needs a migration in migrations/versions.

Times are whole microseconds since 1970 in UTC, and JSON is text, so that both databases give back
exactly what they were given.
"""

from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Integer, MetaData, Table, Text

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)


def _run() -> Column[int]:
    return Column("run", Integer, ForeignKey("paper_runs.id"), primary_key=True)


runs = Table(
    "paper_runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("paused", Boolean, nullable=False),
    Column("writer", Text),
    Column("cycles", Integer, nullable=False),
    Column("last_cycle", BigInteger),
    Column("run_file", Text),
    Column("state", Text),
    Column("book", Text),
    Column("health", Text),
)

cycles = Table(
    "paper_cycles",
    metadata,
    _run(),
    Column("number", Integer, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("run_file", Text),
)

observations = Table(
    "paper_observations",
    metadata,
    _run(),
    Column("symbol", Text, primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("digest", Text, primary_key=True),
    Column("cycle", Integer, nullable=False),
    Column("fate", Text, nullable=False),
    Column("content", Text, nullable=False),
)

results = Table(
    "paper_results",
    metadata,
    _run(),
    Column("name", Text, primary_key=True),
    Column("cycle", Integer, primary_key=True),
    Column("rows", Text, nullable=False),
)

faults = Table(
    "paper_faults",
    metadata,
    _run(),
    Column("number", Integer, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message", Text, nullable=False),
)
