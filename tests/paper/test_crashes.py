"""Kills, a locked database, a full disk and a server's restart lose nothing."""

import json
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from backtester.dates import to_instant
from backtester.paper.store.database import DatabaseError
from tests.building import day
from tests.paper.desks import SHARE, SHORT_CALL, BuyTen, Desk, own, rows

ROOT = Path(__file__).parents[2]
PRICES = np.round(100 * np.exp(np.random.default_rng(1).normal(0, 0.012, 40).cumsum()), 2)
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")


def killed(desk, days, kills):
    times = desk.folder / "times"
    times.write_text("\n".join(day(number).isoformat() for number in range(days)))
    command = [sys.executable, "-m", "tests.paper.forking", desk.file, times, str(kills), "7"]
    (scratch := desk.folder / "scratch").mkdir()
    environment = {**os.environ, "TMPDIR": str(scratch)}
    done = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=3000
    )
    assert done.returncode == 0, done.stderr
    assert list(scratch.iterdir()) == []
    print(done.stdout)
    return json.loads(done.stdout)


@needs_fork
@pytest.mark.slow
def test_random_kills_leave_the_journal_of_an_uninterrupted_run(database, tmp_path):
    """BACKTESTER_PAPER_KILLS sets how many. The call expires on the way."""
    kills = int(os.environ.get("BACKTESTER_PAPER_KILLS", 30))
    desk = Desk(
        tmp_path, SHORT_CALL, rows(PRICES[:16]), fill="next", paper=f'database = "{database}"'
    )
    desk.edit("2024-02-07", "2024-01-19")
    counts = killed(desk, 16, kills)
    assert counts["kills"] == kills
    assert counts.get("in_transaction", 0) + counts.get("in_commit", 0) > 0
    desk.check_is_as_backtest()
    assert len(desk.orders()) > 8


@needs_fork
@pytest.mark.slow
def test_pitfall_37_a_purchase_is_neither_repeated_nor_forgotten(tmp_path):
    desk = Desk(tmp_path, SHARE + own(BuyTen), rows([100, 103]), fill="next")
    killed(desk, 2, 16)
    status = desk.step(1, 1)
    assert desk.orders() == [(1, 10, 103)]
    assert [each["quantity"] for each in status.positions] == [10]
    assert status.cash == 100_000 - 1030


def test_pitfall_37_a_failure_at_any_statement_changes_nothing(database, tmp_path):
    paper = f'database = "{database}"'
    desk = Desk(tmp_path, SHARE + own(BuyTen), rows([100, 103]), fill="next", paper=paper)
    desk.step(0)
    left, failures = 0, []

    def cut(connection, cursor, statement, *_):
        nonlocal left
        if statement.startswith(("INSERT", "UPDATE")) and (left := left - 1) == -1:
            raise KeyboardInterrupt

    sa.event.listen(sa.Engine, "after_cursor_execute", cut)
    try:
        while desk.run.status().cycles == 1:
            left = len(failures)
            try:
                desk.step(1)
            except KeyboardInterrupt as error:
                failures.append(error)  # With its traceback, as a notebook keeps it.
    finally:
        sa.event.remove(sa.Engine, "after_cursor_execute", cut)
    assert len(failures) >= 5
    assert desk.step(1, 1).cash == 100_000 - 1030
    assert desk.orders() == [(1, 10, 103)]


def test_a_locked_database(database, tmp_path):
    paper = f'database = "{database}"\ndatabase_timeout_seconds = 0.05'
    desk = Desk(tmp_path, SHORT_CALL, rows(PRICES[:3]), paper=paper)
    run = desk.run
    with run._store() as store:
        writer = run._writer(store)
        writer.cycle(to_instant(day(0)))
        with store.database.transaction(writing=True) as other:
            other.exec_driver_sql("UPDATE paper_runs SET writer = 'someone'")
            with pytest.raises(DatabaseError, match="lock"):
                writer.cycle(to_instant(day(1)))
            assert run.status().cycles == 1
        writer.cycle(to_instant(day(1)))
    status = desk.step(2)
    assert status.healthy
    assert [each["kind"] for each in status.faults] == ["database"]
    desk.check_is_as_backtest()


def test_a_full_disk(tmp_path, monkeypatch):
    desk = Desk(tmp_path, SHORT_CALL, rows(PRICES[:12]))
    desk.step(0)
    connect = sqlite3.connect

    def with_no_room(*arguments, **keywords):
        connection = connect(*arguments, **keywords)
        connection.execute("PRAGMA max_page_count = 1")  # That is, no more than it has.
        return connection

    def step_until_full():
        for number in range(1, 12):
            desk.step(number)

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", with_no_room)
        with pytest.raises(DatabaseError, match="full"):
            step_until_full()
    desk.step(*range(desk.run.status().cycles, 12))
    desk.check_is_as_backtest()


@pytest.mark.slow
def test_a_postgresql_restart(postgres, tmp_path):
    """On a server of its own, so that other tests keep theirs."""
    home = Path(os.environ.get("TMPDIR", "/tmp"), f"backtester-restart-{os.getpid()}")

    def control(*words):
        environment = {**os.environ, "BACKTESTER_POSTGRES_HOME": str(home)}
        command = [ROOT / ".ci" / "postgres", *words]
        return subprocess.check_output(command, env=environment, text=True, timeout=120).strip()

    try:
        desk = Desk(tmp_path, SHORT_CALL, rows(PRICES[:4]), paper=f'database = "{control()}"')
        run = desk.run
        with run._store() as store:
            writer = run._writer(store)
            writer.cycle(to_instant(day(0)))
            control("restart")
            writer.cycle(to_instant(day(1)))

            def in_the_transaction(connection, cursor, statement, *_):
                if statement.startswith("INSERT INTO paper_observations"):
                    control("restart")

            sa.event.listen(store.database.engine, "after_cursor_execute", in_the_transaction)
            with pytest.raises(DatabaseError):
                writer.cycle(to_instant(day(2)))
            sa.event.remove(store.database.engine, "after_cursor_execute", in_the_transaction)
            writer.cycle(to_instant(day(2)))
            with pytest.raises(ValueError, match="already has a writer"):
                desk.step(3)
        assert desk.step(3).cycles == 4
        desk.check_is_as_backtest()
    finally:
        control("stop")
