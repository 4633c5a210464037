from datetime import date, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester import InputError
from backtester.dates import to_instant
from backtester.results.analysis import Analysis
from backtester.results.report import render_report
from backtester.results.sweeps import Sweep
from backtester.sweep import sweep_file
from backtester.sweep.windows import WalkForward
from tests.sweep.building import FIRST_DAY, run_file

CLOSES = [100, 101, 103, 104, 99, 94, 95, 93, 90, 91, 111]
DAY = timedelta(1)


def walk(folder, closes=CLOSES, keys=(), **windows):
    table = {
        "positions.XYZ": [1, -1],
        "walk_forward": {"train_days": 3, "test_days": 3, **windows},
        **dict(keys),
    }
    return sweep_file(run_file(folder, closes=closes), sweep=table)


def test_each_window_chooses_by_its_own_past(tmp_path, ran):
    result = walk(tmp_path)
    windows = result.table("walk_forward")
    assert windows["positions.XYZ"].tolist() == [1, -1, -1]
    assert windows["in_sample_pnl"].tolist() == [3, 10, 5]
    assert windows["out_of_sample_pnl"].tolist() == [-10, 5, -20]
    assert windows["tried"].tolist() == [2, 2, 2]
    assert windows["test_end"].tolist() == [date(2024, 1, day) for day in (6, 9, 11)]
    assert result.table("training")["pnl"].tolist() == [3, -3, -10, 10, -5, 5]
    assert result.table("sweep")["pnl"].tolist() == [11, -11]
    # 18 in 9 days of training, and -25 in 8 days of tests.
    totals = Sweep(Analysis(result)).totals()
    assert totals["P&L a year"].tolist() == ["730.50", "-1,141.41"]
    assert "Each window tried 2 settings" in render_report(result)


def test_later_prices_cannot_sway_a_choice(tmp_path, ran):
    first = walk(tmp_path, [*CLOSES[:3], 50, 30, 10]).table("walk_forward").iloc[0]
    assert first[["positions.XYZ", "in_sample_pnl", "out_of_sample_pnl"]].tolist() == [1, 3, -40]


@pytest.mark.slow
def test_anchored_and_minimised(tmp_path, ran):
    windows = walk(tmp_path, keys={"minimise": "pnl"}, anchored=True).table("walk_forward")
    assert windows["in_sample_pnl"].tolist() == [-3, -6, -10]
    assert windows["positions.XYZ"].tolist() == [-1, 1, 1]


def test_warm_up_is_spent_once(tmp_path, ran):
    windows = walk(tmp_path, [7, 7, *CLOSES], {"run.warm_up_bars": [2]}).table("walk_forward")
    assert windows["out_of_sample_pnl"].tolist() == [-10, 5, -20]


def test_a_window_with_nothing_to_choose_by_says_so(tmp_path, ran):
    result = walk(tmp_path, keys={"maximise": "win_rate"})
    assert set(result.table("walk_forward")["error"]) == {"no training run has a win_rate."}
    assert "3 windows failed" in render_report(result)


def test_training_must_leave_something_to_test(tmp_path, ran):
    with pytest.raises(InputError, match="leaves nothing to test"):
        walk(tmp_path, train_days=11)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 99))
def test_tests_tile_the_days_after_the_first_training(train_days, test_days, days_left):
    last = FIRST_DAY + (train_days + days_left - 1) * DAY
    span = to_instant(FIRST_DAY), to_instant(last)
    windows = list(WalkForward(train_days=train_days, test_days=test_days).windows(span))
    assert (windows[0].train.start, windows[-1].test.end) == (FIRST_DAY, last)
    assert all(a.test.end + DAY == b.test.start for a, b in pairwise(windows))
    for train, test in windows:
        assert train.start + train_days * DAY == train.end + DAY == test.start <= test.end
