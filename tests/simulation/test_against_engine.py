"""All paths at once give what the engine gives for each, on seeded random run files."""

import os
import random

import numpy as np
import pytest

from backtester import Equity, Strategy
from backtester.hedging import HedgeRule
from backtester.instruments.exotics import DigitalOption
from backtester.strategies import DeltaHedge, GreekHedge
from tests.simulation.setups import option, simulated

CASES = int(os.environ.get("BACKTESTER_CASES", 16))
RULES = [
    {"type": "interval"},
    {"type": "interval", "bars": 3},
    {"type": "interval", "days": 2},
    {"type": "spot_move", "move": 0.015},
    {"type": "delta_band", "tolerance": 40},
    {"type": "delta_band", "tolerance": 40, "to_edge": True},
    {"type": "whalley_wilmott", "cost": 0.001, "risk_aversion": 0.01},
    {"type": "leland", "cost": 0.0001, "days": 1},
]
HESTON = dict(
    process="heston",
    long_run_volatility=0.3,
    mean_reversion=2,
    volatility_of_variance=0.5,
    correlation=-0.6,
    volatility_series="VOL",
)


def random_settings(pick):
    """Intraday or daily steps, with expiries on the way, at the end and after it."""
    lots = pick([True, True, False])
    sizes = dict(fractional=not lots, multiplier=pick([10, 100]), tick=pick([None, 0.05]))
    ends = ["2010-01-12T15:30:00Z", "2010-01-14", "2010-01-20T12:00:00Z", "2010-03-01"]
    instruments = [
        Equity("XYZ", fractional=not lots, lot=pick([1, 5, 0.1]), tick=pick([None, 0.01])),
        option(expiry=pick(ends), settlement=pick(["cash", "physical"]), **sizes),
        option("PUT", right="put", strike=97, expiry=pick(ends), **sizes),
        option("NEAR", strike=101, expiry=pick([ends[0], "2010-02-15"]), **sizes),
        option("FAR", right="put", expiry="2010-12-01", **sizes),
        DigitalOption(
            "BET",
            underlying="XYZ",
            right=pick(["call", "put"]),
            strike=102,
            expiry=pick(ends),
            **pick([{"payout": 5}, {"pays": "asset", "payout": 0.05}]),
        ),
    ]
    commissions = [None, {"per_unit": 0.01, "fraction": 0.0002}]
    commissions += [{"per_unit": 0.01, "minimum": 1}, {"per_order": 2}] * lots
    moving = pick([False, False, True])
    rate = {"value": 0.04, "compounding": "simple", "day_count": "act/360"}
    return dict(
        simulation={
            "start": "2010-01-04T09:00:00Z",
            "end": ends[2],
            "steps": pick([None, 9, 24]),
            "sampling": pick(["plain", "antithetic", "sobol"]),
            "seed": pick(range(1000)),
            "paths": 2,
            **(HESTON if moving else {}),
        },
        instruments=instruments,
        positions={"CALL": -7, **pick([{}, {"PUT": 3}, {"BET": -20}, {"PUT": -4, "XYZ": 50}])},
        cash=pick([0, 30_000]),
        marks=pick(["daily", "daily", "every_instant"]),
        market={
            "rate": {"USD": pick([0, 0.05, rate])},
            "volatility": {"XYZ": {"series": "VOL"} if moving else 0.25},
            "dividend_yield": pick([{}, {"XYZ": 0.06}]),
        },
        execution={
            "fill": pick(["next", "close"]),
            "commission": pick(commissions),
            "spread": pick([None, {"points": 0.02}, {"fraction": 0.002}]),
            "slippage": pick([None, {"fraction": 0.0005}]),
            "purchase_tax": pick([None, 0.005]),
            "by_symbol": pick([{}, {"NEAR": {"spread": {"points": 0.3}}}]),
        },
        financing=pick([{}, {"lending_spread": 0.01, "borrowing_spread": 0.02, "borrow_fee": 0.1}]),
    )


def assert_replays(strategy, vectorised=True, **settings):
    result = simulated(strategy, **settings)
    assert result.manifest["vectorised"] is vectorised, result.notices["message"].tolist()
    for row in result.table("paths").itertuples():
        replay = simulated(strategy, replay=row.path, **settings)
        assert replay.pnl == pytest.approx(row.pnl, abs=1e-9, rel=1e-12)
        summary = replay.summary()
        assert summary["fees"] + summary["spread"] == pytest.approx(row.cost, abs=1e-9)
    return result


def seeds(count, quick):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


@pytest.mark.parametrize("seed", seeds(CASES, quick=len(RULES)))
def test_delta_hedge(seed):
    pick = random.Random(seed).choice
    strategy = DeltaHedge("XYZ", rule=RULES[seed % len(RULES)], volatility=pick([None, 0.35]))
    assert_replays(strategy, **random_settings(pick))


@pytest.mark.parametrize("seed", seeds(CASES // 2, quick=3))
def test_greek_hedge(seed):
    pick = random.Random(seed).choice
    count = pick([2, 3])
    strategy = GreekHedge(
        greeks=["delta", "gamma", "vega"][:count],
        hedges=["XYZ", "NEAR", "FAR"][:count],
        rule=pick([RULES[0]] * 4 + RULES),
        volatility=pick([None, 0.35]),
        **pick(
            [{}] * 4
            + [{"tolerance": {"gamma": 2}}, {"max_position": {"NEAR": 5}}, {"cost_weight": 1}]
        ),
    )
    assert_replays(strategy, **random_settings(pick))


def test_positions_held_on_two_assets():
    assert_replays(
        Strategy(),
        simulation=dict(
            symbol=["XYZ", "ABC"], spot=[100, 40], volatility=[0.3, 0.2], correlation=0.5
        ),
        instruments=[Equity("XYZ"), Equity("ABC"), option()],
        positions={"CALL": -1, "ABC": 3},
    )


@pytest.mark.slow
def test_trading_days_of_a_calendar():
    result = assert_replays(
        DeltaHedge("XYZ"),
        simulation=dict(start="2010-01-11", end="2010-01-22", steps=None, paths=1),
        instruments=[Equity("XYZ", calendar="XNYS", fractional=True), option(expiry="2010-03-19")],
    )
    assert result.table("paths")["trades"].tolist() == [9]  # The 18th is a holiday.


class Counter(Strategy):
    """Would stop trading after the first path, if paths shared it."""

    bought = 0

    def on_bar(self, context, bar):
        if self.bought < 3:
            self.bought += 1
            context.order("XYZ", 1)


class WideWhenLow(HedgeRule):
    def delta_tolerance(self, state):
        return np.where(state.spot < 100, 0.2, 0.0)


class OnlyForOnePath(HedgeRule):
    def delta_tolerance(self, state):
        return 0.2 if state.spot < 100 else 0.0


class NeedsAFloat(HedgeRule):
    def delta_tolerance(self, state):
        return 0.2 * state.spot.is_integer()


class MixesPaths(HedgeRule):
    def delta_tolerance(self, state):
        return 0.2 * (np.max(state.spot) > 105)


def test_a_users_strategy_starts_afresh_on_each_path():
    strategy = Counter()
    paths = simulated(strategy).table("paths")
    assert paths["trades"].tolist() == [3] * 4
    assert simulated(strategy, replay=2).pnl == pytest.approx(paths["pnl"][2], abs=1e-9)


@pytest.mark.parametrize(
    ("rule", "vectorised"),
    [(WideWhenLow, True), (OnlyForOnePath, False), (NeedsAFloat, False), (MixesPaths, False)],
)
def test_a_users_rule(rule, vectorised):
    assert_replays(DeltaHedge("XYZ", rule=rule()), vectorised)


@pytest.mark.parametrize(
    ("cause", "settings"),
    [
        ("max_position", {"execution": {"max_position": 0.3}}),
        ("fee per order", {"execution": {"commission": {"minimum": 1}}}),
        ("not_borrowable", {"financing": {"not_borrowable": ["XYZ"]}}),
        ("warm_up_bars", {"warm_up_bars": 2}),
        ("exercise", {"instruments": [Equity("XYZ"), option(exercise="american")]}),
        (
            "type cev",
            {
                "market": {
                    "rate": {"USD": 0},
                    "volatility": {"XYZ": dict(type="cev", volatility=0.3, beta=0.5, at_price=100)},
                }
            },
        ),
    ],
)
def test_anything_else_goes_through_the_engine(cause, settings):
    result = assert_replays(
        DeltaHedge("XYZ"), False, simulation={"paths": 1, "steps": 6}, **settings
    )
    assert result.notices["message"].str.contains(cause).any()
