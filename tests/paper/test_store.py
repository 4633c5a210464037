"""The database: migrations, several runs, one writer, changed run files and strategies' state."""

import os
import sqlite3

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from backtester import InputError, Strategy, StrategyError
from backtester.paper.store import tables
from backtester.paper.store.database import REVISION, VERSION_TABLE
from backtester.paper.store.runs import Work
from tests.building import day
from tests.paper.desks import SHARE, SHORT_CALL, BuyEachBar, Desk, own, rows
from tests.paper.first_format import DUMP, first_desk

PRICES = rows([100, 102, 99, 103])


def test_migrations_give_the_declared_tables(database, tmp_path):
    run = Desk(tmp_path, SHARE, paper=f'database = "{database}"').run
    with run._store() as store, store.database.transaction(writing=True) as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert context.get_current_revision() == REVISION
        assert compare_metadata(context, tables.metadata) == []
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(InputError, match="a later hedge-backtester"):
        run.status()


def test_named_runs_share_a_database_and_each_has_one_writer(database, tmp_path):
    first, second = (
        Desk(
            tmp_path / fill,
            SHORT_CALL,
            PRICES,
            fill=fill,
            paper=f'database = "{database}"\nname = "{name}"',
        )
        for fill, name in (("next", "x'; DROP TABLE paper_runs; --"), ("close", "Zürich %s"))
    )
    with second.run._store() as store:
        store.claim()
        first.step(0, 1)
        with pytest.raises(
            InputError, match=f"'Zürich %s' already has a writer: process {os.getpid()}"
        ):
            second.step(0)
    second.step(0, 1, 2, 3)
    first.step(2, 3)
    first.check_is_as_backtest()
    second.check_is_as_backtest()


def test_a_writer_that_lost_its_lock_cannot_commit(database, tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, PRICES, paper=f'database = "{database}"')
    desk.step(0)
    with desk.run._store() as store:
        saved = store.load()
        desk.step(1)
        with pytest.raises(InputError, match="another writer"):
            store.commit(saved, Work(0, {}, {}, {}, [], {}), [], {})


def test_a_database_of_the_first_format_goes_on(tmp_path):
    """The file was written after days 0 and 1."""
    desk = first_desk(tmp_path)
    connection = sqlite3.connect(tmp_path / "paper.db")
    connection.executescript(DUMP.read_text("utf-8"))
    connection.close()
    desk.step(2, 3)
    fresh = first_desk(tmp_path / "fresh")
    assert desk.step(3).equity == pytest.approx(fresh.step(0, 1, 2, 3).equity, abs=1e-6)
    assert desk.orders() == fresh.orders()
    assert desk.notices("revised_row") == []


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("cash = 100_000", "cash = 5", "run.cash was 100000 and is now 5"),
        ("CALL = -10", "CALL = -20", "positions.CALL"),
        ("strike = 100", "strike = 105", "instrument CALL"),
        ('"prices.csv"', '"prices.csv"\nunit = "cents"', "data 1"),
    ],
)
def test_a_change_that_would_rewrite_history_is_refused(old, new, named, tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, PRICES)
    desk.step(0)
    desk.edit(old, new)
    with pytest.raises(InputError, match=f"rewrite its history: {named}"):
        desk.step(1)
    assert not desk.run.status(day(1)).healthy
    desk.edit(new, old)
    assert desk.step(1).healthy


def test_other_changes_take_effect_and_are_recorded(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, PRICES)
    desk.step(0)
    desk.edit("[execution]", "[execution]\nmax_order = 1 # was none")
    assert desk.step(1).problems[0].startswith("limit: an order was rejected")
    desk.edit("# was none", "")
    desk.step(2)
    assert desk.notices("run_file_changed") == ["execution.max_order was not set and is now 1"]
    assert len(desk.orders()) == 1


def test_a_refusal_names_only_the_term_that_changed(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, PRICES)
    desk.step(0)
    desk.edit("strike = 100", "strike = 101")
    with pytest.raises(InputError, match=r"CALL \(option\): strike was 100 and is now 101\. Undo"):
        desk.step(1)


def test_an_export_uses_the_run_file_of_the_last_cycle(tmp_path, caplog):
    desk = Desk(tmp_path, SHORT_CALL, PRICES)
    status = desk.step(0, 1)
    desk.edit("XYZ = 0.2", "XYZ = 0.4")
    desk.edit("CALL = -10", "CALL = -20")
    assert desk.result().pnl == pytest.approx(status.pnl, abs=1e-9)
    assert "has changed since the last cycle" in caplog.text
    with pytest.raises(InputError, match=r"goes in a \[\[booking"):
        desk.step(2)


def test_a_booking_can_be_added_and_changed_until_it_is_made(tmp_path):
    desk = Desk(tmp_path, SHARE, PRICES + rows([5, 6, 7, 9], "ABC"))
    desk.step(0)
    booking = '[[booking]]\ntime = 2024-01-10\nsymbol = "ABC"\nquantity = 1\n'
    desk.edit("[execution]", SHARE.replace("XYZ", "ABC") + booking + "[execution]")
    desk.step(1)
    desk.edit("quantity = 1", "quantity = 10")
    assert desk.step(2, 3).pnl == 10 * (9 - 7)
    desk.check_is_as_backtest()
    for old, new in (
        ("quantity = 10", "quantity = 20"),
        ("time = 2024-01-10", "time = 2024-01-11"),
    ):
        desk.edit(old, new)
        with pytest.raises(InputError, match=r"10 ABC at 2024-01-10 .* has been made"):
            desk.step(3)
        desk.edit(new, old)


class Counts(Strategy):
    count = 0

    def on_data(self, context):
        self.count += 1


class Collects(Strategy):
    def __init__(self):
        self.seen = {"prices": []}

    def on_data(self, context):
        self.seen["prices"].append(context.price("XYZ"))


class Draws(Strategy):
    def __init__(self):
        self.dice = np.random.default_rng(1)

    def on_data(self, context):
        self.dice.random()


class KeepsASet(Strategy):
    def on_data(self, context):
        context.state["seen"] = {1}


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (Counts, "Counts changes self.count, .* context.state"),
        (Collects, "changes self.seen"),
        (Draws, "changes self.dice"),
        (KeepsASet, r"context.state\['seen'\] cannot be stored: it is a set"),
    ],
)
def test_state_that_would_be_forgotten_is_refused(kind, said, tmp_path):
    desk = Desk(tmp_path, SHARE + own(kind), PRICES)
    with pytest.raises(InputError, match=said):
        desk.step(0)
    assert desk.run.status().cycles == 0


class FailsOnDayOne(BuyEachBar):
    def on_data(self, context):
        if context.now == day(1):
            raise KeyError("oops")


def test_a_strategy_that_raises_trades_nothing_and_the_run_goes_on(tmp_path):
    desk = Desk(tmp_path, SHARE + own(FailsOnDayOne), PRICES)
    desk.step(0)
    for _ in range(2):
        with pytest.raises(StrategyError, match="oops"):
            desk.step(1)
    assert [each["kind"] for each in desk.step(2).faults] == ["strategy"]
    assert desk.orders() == [(0, 1, 100), (2, 2, 99)]
