"""Risk of a book that holds every kind of contract: identities that hold whatever is in it."""

import functools

import numpy as np
import pandas as pd
import pytest

from backtester import InputError, Strategy, risk_at, run, terms
from backtester.results.desk_units import in_desk_units
from backtester.results.report import render_report
from tests.building import day
from tests.random_book import EURIBOR, RandomTrader, on, random_settings

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]
STEP = 1e-6
SMALL = {
    "prices": {"price_return": STEP},
    "pairs": {"price_return": {"EURUSD": STEP, "GBPUSD": -3 * STEP}},
    "volatilities": {"volatility_change": dict.fromkeys(("XYZ", "ABC", "SAP", "EURUSD"), STEP)},
    "normal volatilities": {"volatility_change": {"POWER": 1e3 * STEP, EURIBOR: STEP / 1e3}},
    "rates": {"rate_change": STEP / 10},
    "a twist": {"rate_change": {"EUR": {0.1: -STEP / 10, 2: STEP / 10}}},
}
LARGE = {
    "crash": {"price_return": -0.3, "volatility_change": {"XYZ": 0.3}, "rate_change": -0.02},
    "all expire": {"days": 4000},
    "then": {"start": on(1), "end": on(4)},
}
SHORT = {"confidence": 0.5, "window_days": 2}
RISK = {
    "ladder": [{"price_return": [0, -0.2]}],
    "stress": [{"name": name, **keys} for name, keys in {"none": {}, **SMALL, **LARGE}.items()],
    "value_at_risk": [SHORT, {**SHORT, "method": "parametric", "confidence": 0.99}],
    "limit": [{"measure": greek, "max_value": 1e9} for greek in ("delta", "gamma", "vega", "rho")],
}
RISK_TABLES = {"ladders", "stress", "value_at_risk", "limits", "notices"}
REVALUED_AFTERWARDS = (
    *("XYZ", "ABC", "SPLITS", "SAP", "EURUSD", "GBPUSD", "EURGBP", "POWER", "LOAD", "CFD", "TRS"),
    *("AMERICAN", "ON-SPLITS", "ON-INDEX", "ON-POWER"),
)


@functools.cache
def traded(seed, with_risk=True):
    """The quick seed stops soon after the split."""
    settings = random_settings(seed, until=None if seed else day(10)) | {"marks": "daily"}
    trader = RandomTrader(seed=seed, symbols=tuple(settings["positions"]))
    return run(trader, **settings, risk=RISK if with_risk else None)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_shock_gives_nothing_and_every_answer_is_a_number(seed):
    result = traded(seed)
    stress, ladders = result.table("stress"), result.table("ladders")
    for rows in (stress[stress["name"] == "none"], ladders[ladders.price_return == 0]):
        assert set(rows.time) == set(result.equity.time)
        assert (rows[["pnl", "approximation"]].abs() < 1e-8).all(axis=None)
    for name in RISK_TABLES - {"notices"}:
        assert np.isfinite(result.table(name).select_dtypes("number")).all(axis=None), name
    tails = result.table("value_at_risk")
    assert (tails.expected_shortfall >= tails.value_at_risk - 1e-9).all()
    assert "Stress scenarios" in render_report(result)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_small_shock_gives_what_the_greeks_say(seed):
    stress = traded(seed).table("stress")
    for name in SMALL:
        rows = stress[stress["name"] == name]
        assert rows.pnl.abs().max() > 1e-6, name
        assert rows.pnl.tolist() == pytest.approx(rows.approximation.tolist(), rel=0.005), name


@pytest.mark.parametrize("seed", SEEDS)
def test_measuring_risk_changes_nothing_else(seed):
    measured, plain = traded(seed), traded(seed, with_risk=False)
    for name in plain.manifest["tables"].keys() - RISK_TABLES:
        pd.testing.assert_frame_equal(measured.table(name), plain.table(name), check_exact=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_limits_are_held_to_the_greeks_of_the_risk_table(seed):
    result, keys = traded(seed), ["time", "underlying"]
    table = in_desk_units(result.risk).set_index(keys)
    checked = result.table("limits").pivot(index=["time", "subject"], columns="measure")["value"]
    gaps = checked.rename_axis(keys).sub(table[checked.columns], fill_value=0.0).abs() > 1e-6
    differing = {greek: {name for _, name in gaps.index[gaps[greek]]} for greek in gaps}
    # The manual gives these differences: crosses, rate futures, chains and a pair's foreign rate.
    assert differing["delta"] <= {"EURUSD", "GBPUSD", "EURGBP", "STRIP", "NOTES", "CL"}
    assert differing["rho"] <= {"USD", "EUR", "GBP"}
    assert differing["gamma"] == differing["vega"] == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_result_gives_the_engine_s_answers_for_what_it_can_revalue(seed):
    settings = random_settings(seed) | {"marks": "daily", "bookings": []}
    settings["positions"] = {name: settings["positions"][name] for name in REVALUED_AFTERWARDS}
    crash = {**LARGE["crash"], "days": 5}
    result = run(Strategy(), **settings, risk={"ladder": [{}], "stress": [crash]})
    ladders = result.table("ladders")
    for time, pnl in result.table("stress")[["time", "pnl"]].to_numpy()[::3]:
        book = risk_at(result, time)
        assert book.stress(**crash).pnl == pytest.approx(pnl, abs=1e-8)
        rungs = ladders.pnl[ladders.time == time].tolist()
        assert book.ladder().pnl.tolist() == pytest.approx(rungs, abs=1e-8)


@terms
class Refused(Strategy):
    def on_finish(self, context):
        risk = context.risk()
        for symbol in ("CFD", "LOAD", "STRIP", "BOND", "FORWARD", "INVOICE", "AsianOption"):
            with pytest.raises(InputError, match=f"{symbol} .* move its underlying"):
                risk.stress(price_return={symbol: -0.1})
        with pytest.raises(InputError, match="POWER is in price units"):
            risk.ladder(volatility_change=[0.05])
        context.record("asked", times=1)


def test_a_shock_that_would_move_nothing_is_refused():
    assert len(run(Refused(), **random_settings(0, until=day(0))).records["asked"]) == 1
    limit = {"measure": "vega", "subject": EURIBOR, "max_value": 1}
    with pytest.raises(InputError, match="or its currency"):
        run(Strategy(), **random_settings(0, until=day(0)), risk={"limit": [limit]})
