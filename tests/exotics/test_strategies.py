"""Static hedges, the cap on delta, and variance replication, on synthetic paths."""

import math

import numpy as np
import pytest

from backtester import InputError
from backtester.instruments import exotics as x
from backtester.strategies import DeltaHedge, StaticHedge, VarianceReplication
from tests.exotics.desk import bars, day, days, hold, make

CLOSE = {"fill": "close"}
CARRY = {"rate": {"USD": 0.06}, "dividend_yield": {"X": 0.01}}


def legs(result):
    table = result.records["legs"]
    return {(row.right, row.strike): row.quantity for row in table.itertuples()}


def final_pnl(result):
    return result.equity.equity.iloc[-1]


@pytest.mark.parametrize("final", [90, 110])
@pytest.mark.parametrize("pays", ["cash", "asset"])
@pytest.mark.parametrize("right", ["call", "put"])
def test_a_spread_pays_for_a_digital_outside_its_strikes(right, pays, final):
    digital = make(x.DigitalOption, 1, right=right, strike=100, payout=3, pays=pays)
    result = hold(digital, bars([100, final]), strategy=StaticHedge("E"), execution=CLOSE)
    paid = result.fills[result.fills.reason == "expiry"]
    net = (paid.quantity * paid.price).sum()
    # The put spread and the call spread each pay the digital's amount in full.
    assert net == pytest.approx(0, abs=1e-9)
    assert len(paid) == (3 if pays == "cash" else 4)


def test_a_down_and_in_call_is_puts_at_the_mirror_strike_until_the_touch():
    option = make(x.BarrierOption, 60, right="call", strike=100, kind="down-and-in", level=80)
    result = hold(option, bars([100, 90, 80, 105]), strategy=StaticHedge("E"), execution=CLOSE)
    assert legs(result) == pytest.approx({("put", 64): -100 / 80, ("call", 100): -1})
    np.testing.assert_allclose(result.equity.equity, 0, atol=1e-9)
    assert sorted(result.positions[result.positions.time == day(3)].quantity) == [-1, 1]


BARRIERS = [
    make(
        x.BarrierOption,
        180,
        right=right,
        strike=100,
        kind=f"{side}-and-{effect}",
        level=level,
        rebate=2,
    )
    for right in ("call", "put")
    for side, level in (("up", 115), ("down", 88))
    for effect in ("in", "out")
] + [
    make(x.OneTouch, 180, direction="up", level=115, payout=10),
    make(x.OneTouch, 180, direction="down", level=88, payout=10, paid_at="expiry"),
    make(x.NoTouch, 180, direction="down", level=88, payout=10),
]


@pytest.mark.parametrize("contract", BARRIERS)
def test_a_mirror_is_worth_the_barrier_up_to_the_touch_even_with_carry(contract):
    path = bars([100, 105, 95, contract.level, 100]).assign(time=days([0, 30, 60, 90, 120]))
    settings = dict(market=CARRY, execution=CLOSE)
    hedged = hold(contract, path, strategy=StaticHedge("E", strike_count=16), **settings)
    assert hedged.equity.equity.abs().max() < 0.02
    assert hedged.positions[hedged.positions.time == day(120)].shape[0] <= 2
    assert hold(contract, path, **settings).equity.equity.abs().max() > 20 * 0.02


def test_a_mirror_is_unwound_at_the_next_price_when_orders_wait():
    option = make(x.BarrierOption, 60, right="call", strike=100, kind="down-and-out", level=90)
    result = hold(option, bars([100, 99, 89, 91, 95]), strategy=StaticHedge("E"))
    options = result.fills[result.fills.symbol != "E"]
    assert sorted(set(options.time)) == days([1, 3])
    assert not options.groupby("symbol").quantity.sum().any()


def test_what_has_no_static_hedge_is_refused():
    dated = make(x.NoTouch, direction="up", level=120, monitoring=days([9]))
    with pytest.raises(InputError, match="continuously or daily"):
        hold(dated, bars([100]), strategy=StaticHedge("E"))
    with pytest.raises(InputError, match="E is not a digital"):
        hold(make(x.VarianceSwap, strike=0.2), bars([100]), strategy=StaticHedge("E"))


def test_a_cap_limits_the_hedge_beside_a_knock_out():
    option = make(x.BarrierOption, 4, right="call", strike=100, kind="up-and-out", level=120)
    largest = []
    for keys in ({}, {"max_position": 2, "max_position_near": {"level": 120}}):
        hedge = DeltaHedge("X", **keys)
        result = hold(option, bars([112, 116, 119, 119.5]), strategy=hedge, execution=CLOSE)
        largest.append(result.positions[result.positions.symbol == "X"].quantity.max())
    assert largest[0] > 8
    assert largest[1] == pytest.approx(2)


@pytest.mark.parametrize("start", [None, day(14)])
@pytest.mark.parametrize("volatility", [0.1, pytest.param(0.4, marks=pytest.mark.slow)])
def test_a_strip_and_its_delta_hedge_pay_for_a_variance_swap(volatility, start):
    returns = np.random.default_rng(3).normal(0, volatility / math.sqrt(252), 30)
    prices = bars(100 * np.exp(np.cumsum(np.r_[0, returns])))
    prices["time"] = days(each for each in range(43) if each % 7 < 5)
    swap = make(x.VarianceSwap, 42, strike=0.25, start=start)
    strategy = VarianceReplication("X", symbol="E", strike_count=61, deviations=5)
    settings = dict(market={"rate": {"USD": 0.06}}, execution=CLOSE)
    result = hold(swap, prices, strategy=strategy, **settings)
    unhedged = final_pnl(hold(swap, prices, **settings))
    assert abs(unhedged) > 300
    assert abs(final_pnl(result)) < 0.03 * abs(unhedged)
