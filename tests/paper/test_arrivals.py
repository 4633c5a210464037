"""Rows that come half written, late, revised or from two feeds, and files that grow long."""

import json
from datetime import timedelta

import pytest

from backtester.paper.feeds import copies
from tests.building import day
from tests.paper.desks import SHARE, BuyEachBar, Desk, own, rows

TRADING = SHARE + own(BuyEachBar)
HOLDING = SHARE + "[positions]\nXYZ = 10\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_half_written_line_waits(encoding, tmp_path):
    desk = Desk(tmp_path, TRADING)
    text = "time,symbol,close\n" + rows([100, 101.5])
    desk.data.write_text(text[:-4], encoding)
    desk.step(0, 1, 1)
    assert desk.orders() == [(0, 1, 100)]
    desk.data.write_text(text, encoding)
    desk.step(1)
    assert desk.orders() == [(0, 1, 100), (1, 2, 101.5)]
    assert len(desk.notices("unfinished_line")) == 1


def test_a_file_with_only_its_header_waits(tmp_path):
    desk = Desk(tmp_path, TRADING)
    with pytest.raises(OSError, match="no rows of data yet"):
        desk.step(0)
    desk.append(rows([100]))
    assert desk.step(0).healthy


def test_a_revised_row_is_reported_once_and_not_used(tmp_path):
    desk = Desk(tmp_path, TRADING, rows([100, 101]))
    desk.step(0, 1)
    desk.data.write_text("time,symbol,close\n" + rows([99, 101, 102, 103]))
    desk.step(2, 3)
    assert desk.orders() == [(0, 1, 100), (1, 2, 101), (2, 3, 102), (3, 4, 103)]
    (notice,) = desk.notices("revised_row")
    assert "XYZ: the row of 2024-01-08 21:00:00 UTC changed" in notice


def test_a_late_price_values_the_book_and_never_fills(tmp_path):
    desk = Desk(tmp_path, HOLDING + own(BuyEachBar), rows([100]) + rows([5, 5, 5], "VIX"))
    desk.step(0, 1)
    desk.append(rows([110], first=1))
    status = desk.step(1.1)
    assert status.pnl == 110
    assert "delay_seconds" in status.problems[0]
    desk.append(rows([111], first=2) + rows([50], first=0.5))
    assert desk.step(2, 2.1).healthy
    assert desk.orders() == [(0, 1, 100), (2, 2, 111)]
    assert [each.rpartition(": ")[2] for each in desk.notices("late_row")] == [
        "used from now on, but too late to trade on",
        "not used, as a later price is known",
    ]


def test_a_delay_lets_two_files_meet_in_one_instant(tmp_path):
    tables = '[[data]]\npath = "vix.csv"\n' + TRADING
    desk = Desk(tmp_path, tables, paper="delay_seconds = 600")
    (tmp_path / "vix.csv").write_text("time,symbol,close\n" + rows([20, 21], "VIX"))
    desk.append(rows([100]))
    for number, minutes in ((0, 10), (1, 1), (1, 10)):
        desk.append(rows([101], first=1) * (number == 1 and minutes == 10))
        desk.run.step(day(number) + timedelta(minutes=minutes))
    assert desk.result().notices.query("kind == 'late_row'").empty
    desk.check_is_as_backtest()


@pytest.mark.parametrize(("priced_since", "pnl"), [(False, 20), (True, 0)])
def test_a_late_dividend_is_booked_unless_later_prices_were_used(priced_since, pnl, tmp_path):
    data = rows(["100,"] * (1 + priced_since)) + rows(["5,"] * 2, "VIX")
    desk = Desk(tmp_path, HOLDING, data, header="time,symbol,close,dividend")
    desk.step(0, 1)
    desk.append(rows([",2"], first=0.7))
    status = desk.step(1.01)
    assert [each.partition(":")[0] for each in status.problems] == ["late_action"] * priced_since
    assert desk.step(1.02).pnl == pnl


def test_notices_about_a_whole_file_come_once(tmp_path):
    desk = Desk(tmp_path, TRADING, rows([100]))
    desk.step(0)
    for number in (1, 2, 3):
        desk.append(rows([100], first=number) + rows([""], "VIX", number))
        desk.step(number)
    assert len(desk.notices("empty_rows")) == 1


def test_a_long_file_is_read_from_near_its_end_and_a_change_before_that_is_found(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(copies, "_KEPT_BYTES", 200)
    read, whole_lines = [], copies.Copies._whole_lines
    monkeypatch.setattr(
        copies.Copies, "_whole_lines", lambda *given: read.append(whole_lines(*given)) or read[-1]
    )
    desk = Desk(tmp_path, TRADING, rows([99.5] + [100] * 499))
    for number, price in enumerate([100, 101, 9999, 102], 500):
        desk.append(rows([price], first=number))
        desk.step(number)
    lines = [each.count(b"\n") for each in read]
    assert lines[:2] == [502, 503]
    assert max(lines[2:]) < 12
    assert desk.orders() == [(500, 1, 100), (501, 2, 101), (503, 3, 102)]
    assert desk.result().notices.kind.tolist().count("late_row") == 0
    desk.data.write_text(desk.data.read_text().replace("99.5", "99.6"))
    desk.step(503)
    assert len(desk.notices("revised_row")) == 1


def test_stored_state_does_not_grow_with_age(tmp_path):
    prices = rows([100] * 2001)
    desk = Desk(tmp_path, TRADING, prices, run="history_bars = 5", paper='catch_up = "replay"')
    sizes = []
    for number in (20, 2000):
        desk.step(number)
        with desk.run._store() as store:
            sizes.append(len(json.dumps(store.load().state)))
    assert sizes[1] < 1.1 * sizes[0]


EUROS = (
    '[[instrument]]\ntype = "fx_spot"\nsymbol = "EURUSD"\n[positions]\nEURUSD = 1000\n'
    "[market.rate]\nEUR = 0\nUSD = 0\n"
)


@pytest.mark.parametrize("wrong", [0.8754, 11.396])
def test_a_mistyped_exchange_rate_is_held_back_and_is_a_fault(wrong, tmp_path):
    desk = Desk(tmp_path, EUROS, rows([1.14, wrong, 1.15], "EURUSD"))
    status = desk.step(0, 1)
    assert status.pnl == pytest.approx(0)
    assert status.problems[0].startswith(f"spike: EURUSD: {wrong} after 1.14 is held back")
    status = desk.step(2)
    assert (status.healthy, status.pnl) == (True, pytest.approx(10))


def test_a_move_beyond_max_move_is_used_once_the_next_price_confirms_it(tmp_path):
    desk = Desk(tmp_path, HOLDING, rows([100, 104, 108, 130, 131]), paper="max_move.XYZ = 0.05")
    assert [desk.step(number).pnl for number in (0, 3, 4)] == [0, 80, 310]


def test_an_old_price_of_a_position_is_a_fault_though_other_rows_are_fresh(tmp_path):
    desk = Desk(tmp_path, HOLDING, rows([100], first=4) + rows([5] * 9, "RATE"))
    assert desk.step(4, 7).healthy  # A weekend lies between.
    assert desk.step(8).problems == [
        "stale: the newest price of XYZ is from 2024-01-12 21:00:00 UTC"
    ]
