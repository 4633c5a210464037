import numpy as np
import pandas as pd
import pytest

from backtester import Equity, Future, Futures, InputError, run
from backtester.strategies import SpreadTrade
from tests.futures.markets import day, rows

CALM = [0.1, -0.1] * 5


def walk(count):
    return 50 + np.random.default_rng(1).normal(0, 1, count).cumsum()


def pair(spread, fill="close", **keys):
    second = walk(len(spread))
    return run(
        SpreadTrade("A", "B", **{"quantity": 100, "ratio": 2, "window_bars": 10, **keys}),
        data=[rows("A", 2 * second + spread), rows("B", second)],
        instruments=[Equity("A"), Equity("B")],
        execution={"fill": fill},
    )


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("fill", "points"), [("close", 1.0), ("next", 0.8 - 0.1)])
def test_a_planted_gap_is_earned(side, fill, points):
    result = pair(side * np.array([*CALM, 1.0, 0.8, 0.0, 0.1]), fill)
    assert result.fills.quantity.tolist() == [side * each for each in (-100, 200, 100, -200)]
    assert result.pnl == pytest.approx(100 * points)
    assert result.records["spread"].score[0] == pytest.approx(side / np.std(CALM, ddof=1))


def test_a_stop_waits_for_the_spread_to_come_back():
    result = pair([*CALM, 0.3, 2, 2.2, 0.4], stop=5)
    assert result.records["spread"].side.tolist() == [-1, 0, 0, 0]
    assert result.records["spread"].score[2] > 2
    assert result.pnl == pytest.approx(-170)


def test_a_trade_ends_after_most_bars():
    assert pair([*CALM, 1, 1, 1, 1], max_bars=2).records["spread"].side.tolist() == [-1, -1, 0, 0]


def test_the_ratio_is_from_earlier_bars_and_is_kept_while_open():
    spread = np.array([*CALM, 3, 3, 3])
    table = pair(spread, ratio=None, exit=0).records["spread"]
    slope = np.polyfit(walk(10), 2 * walk(10) + CALM, 1)[0]
    assert table.ratio.tolist() == pytest.approx([slope] * 3)


def test_a_calendar_spread_rolls_both_legs():
    spot, count = walk(22), 22
    bump = np.array([*CALM, 0.1, -0.1, *np.linspace(1, 4, count - 12)])
    contracts = [
        rows("CL", (spot + 3 * rank - rank * bump)[: last + 1], expiry=day(last))
        for rank, last in enumerate((18, 46, 74))
    ]
    result = run(
        SpreadTrade("CL", quantity=2, window_bars=10, roll={"days_before_expiry": 2}),
        data=[pd.concat(contracts)],
        instruments=[Futures("CL", multiplier=1000)],
        execution={"fill": "close"},
    )
    assert result.fills.query("time == @day(16)").quantity.tolist() == [2, -4, 2]
    assert result.pnl == pytest.approx(-2 * 1000 * (4 - 1))


def test_lone_futures_are_sized_by_multiplier_and_left_before_expiry():
    second = walk(19)
    result = run(
        SpreadTrade(
            "A", "B", quantity=5, ratio=1, window_bars=10, exit=-9, roll={"days_before_expiry": 1}
        ),
        data=[rows("A", second + np.array([*CALM, *[1] * 9])), rows("B", second)],
        instruments=[
            Future("A", expiry=day(18), multiplier=40),
            Future("B", expiry=day(50), multiplier=10),
        ],
        execution={"fill": "close"},
    )
    assert result.fills.quantity.tolist() == [-5, 20, 5, -20]
    assert result.fills.time.max() == day(17)


def test_too_little_data_gets_a_notice():
    assert "no_spread" in set(pair(np.array(CALM)).notices.kind)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"exit": 3}, "exit must be below"), ({"ratio": 0.001}, "rounds to none")],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        pair(np.array([*CALM, 90, 0]), **keys)


@pytest.mark.parametrize("ratio", [2, None])
@pytest.mark.parametrize("leg", ["A", "B"])
def test_a_split_during_a_trade_changes_no_score(leg, ratio):
    spread = np.array([*CALM, 1.0, 0.9, 0.8, 0.0, 0.1, -0.1])
    prices = {"A": 2 * walk(len(spread)) + spread, "B": walk(len(spread))}
    prices[leg][12:] /= 2
    split = rows(leg, prices[leg]).iloc[[12]][["time", "symbol"]].assign(split=2)
    result = run(
        SpreadTrade("A", "B", quantity=100, ratio=ratio, window_bars=10),
        data=[rows("A", prices["A"]), rows("B", prices["B"]), split],
        instruments=[Equity("A"), Equity("B")],
        execution={"fill": "close"},
    )
    plain = pair(spread, ratio=ratio)
    assert result.records["spread"].score.tolist() == pytest.approx(
        plain.records["spread"].score.tolist()
    )
    assert result.pnl == pytest.approx(plain.pnl)
