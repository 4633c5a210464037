import numpy as np
import pytest

from backtester import Equity, InputError
from backtester.hedging.rules import (
    DeltaBand,
    HedgeState,
    Interval,
    Leland,
    SpotMove,
    WhalleyWilmott,
)
from backtester.strategies import DeltaHedge
from tests.building import bars, play
from tests.options.chains import CLOSE, greeks, held, option

HOUR = 3_600_000_000
STATE = HedgeState(
    delta=8.0,
    gamma=-2.0,
    spot=102.0,
    instant=47 * HOUR,
    last_spot=100.0,
    last_instant=0,
    bars_since=2,
)


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        (Interval(), -8),
        (Interval(bars=2), -8),
        (Interval(bars=3), 0),
        (Interval(days=1), -8),
        (Interval(days=2), 0),
        (Interval(minutes=47 * 60), -8),
        (Interval(minutes=47 * 60 + 1), 0),
        (SpotMove(move=0.02), -8),
        (SpotMove(move=0.021), 0),
        (DeltaBand(tolerance=8), 0),
        (DeltaBand(tolerance=5), -8),
        (DeltaBand(tolerance=5, to_edge=True), -3),
        # 1.5 * 0.01 * 102 * 4 / 0.765 is 8, so the band is 2.
        (WhalleyWilmott(cost=0.01, risk_aversion=0.765), -6),
    ],
)
def test_each_rule_on_one_path_and_on_many(rule, change):
    due, found = rule.rebalance(STATE)
    assert (bool(due), found) == (change != 0, pytest.approx(change))
    _, many = rule.rebalance(STATE._replace(delta=np.array([8.0, -8.0])))
    assert many == pytest.approx([change, -change])


def hedged(spots, quantity=-100, **keys):
    market = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.2}}
    instruments = [Equity("XYZ", fractional=True), option(strike=105)]
    return play(
        DeltaHedge("XYZ", **keys),
        bars(close=spots),
        instruments=instruments,
        positions={"CALL": quantity},
        market=market,
        execution=CLOSE,
    )


@pytest.mark.parametrize("quantity", [-100, 100])
def test_leland_raises_a_short_books_volatility_and_lowers_a_long_ones(quantity):
    number = (2 / np.pi) ** 0.5 * 0.002 / (0.2 * (1 / 365) ** 0.5)
    volatility = 0.2 * (1 - np.sign(quantity) * number) ** 0.5
    result = hedged([100], quantity, rule=Leland(days=1, cost=0.001))
    assert held(result)["XYZ"] == pytest.approx(
        -quantity * greeks(1, 100, 105, 30 / 365, volatility)[0]
    )


def test_leland_refuses_a_negative_variance():
    with pytest.raises(InputError, match="negative"):
        hedged([100], 100, rule=Leland(days=1, cost=0.05))


def test_the_band_and_the_delta_left_are_recorded():
    deltas = [
        100 * greeks(1, spot, 105, (30 - n) / 365, 0.2)[0] for n, spot in enumerate((100, 101, 105))
    ]
    record = hedged([100, 101, 105], rule=DeltaBand(tolerance=10, to_edge=True)).records["hedge"]
    assert record.before.tolist() == pytest.approx(
        [-deltas[0], deltas[0] - deltas[1], deltas[0] - deltas[2]]
    )
    assert record.after.tolist() == pytest.approx([0, deltas[0] - deltas[1], -10])
    assert record.tolerance.tolist() == [0, 10, 10]
