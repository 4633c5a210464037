"""Runs, with their cycles, observations, results and faults."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Integer, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "paper_runs",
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
    _table_of_a_run(
        "paper_cycles",
        Column("number", Integer, primary_key=True),
        Column("time", BigInteger, nullable=False),
        Column("run_file", Text),
    )
    _table_of_a_run(
        "paper_observations",
        Column("symbol", Text, primary_key=True),
        Column("time", BigInteger, primary_key=True),
        Column("kind", Text, primary_key=True),
        Column("digest", Text, primary_key=True),
        Column("cycle", Integer, nullable=False),
        Column("fate", Text, nullable=False),
        Column("content", Text, nullable=False),
    )
    _table_of_a_run(
        "paper_results",
        Column("name", Text, primary_key=True),
        Column("cycle", Integer, primary_key=True),
        Column("rows", Text, nullable=False),
    )
    _table_of_a_run(
        "paper_faults",
        Column("number", Integer, primary_key=True),
        Column("time", BigInteger, nullable=False),
        Column("kind", Text, nullable=False),
        Column("message", Text, nullable=False),
    )


def _table_of_a_run(name: str, *columns: Column[Any]) -> None:
    run = Column("run", Integer, ForeignKey("paper_runs.id"), primary_key=True)
    op.create_table(name, run, *columns)
