"""Alembic runs this, with the connection and transaction that `Database` has opened."""

from alembic import context

from backtester.paper.store.database import VERSION_TABLE
from backtester.paper.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    version_table=VERSION_TABLE,
    render_as_batch=True,
    transactional_ddl=True,
)
context.run_migrations()
