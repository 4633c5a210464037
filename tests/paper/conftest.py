import os
import uuid

import pytest
import sqlalchemy as sa

from tests.paper.server import Server


@pytest.fixture(autouse=True)
def _quick_and_local(monkeypatch, request):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    if "with_report" not in request.node.name:
        monkeypatch.setattr("backtester.paper.exporting.render_folder", lambda folder: "")


@pytest.fixture
def postgres():
    """The URL of a schema of the test's own."""
    address = os.environ.get("BACKTESTER_POSTGRES_URL")
    if not address:
        pytest.skip("needs PostgreSQL: set BACKTESTER_POSTGRES_URL to what .ci/postgres prints")
    url, schema = sa.make_url(address), f"test_{uuid.uuid4().hex}"
    engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
    yield url.update_query_dict({"options": f"-csearch_path={schema}"}).render_as_string(False)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/paper.db"
    return request.getfixturevalue("postgres")


@pytest.fixture
def server():
    with Server() as running:
        yield running
