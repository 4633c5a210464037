from datetime import date

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from backtester import (
    Bond,
    Dividend,
    Equity,
    Future,
    FxForward,
    FxOption,
    FxSpot,
    InputError,
    Strategy,
    risk_at,
    run,
)
from backtester.events import DividendDeclared
from backtester.instruments.exotics import BarrierOption
from tests.building import Script, bars, day
from tests.risk.books import ask, black_scholes, hedged_call, hedged_call_pnl, option

RATES = {"USD": 0.04, "EUR": 0.02, "GBP": 0.03}
BOND = Bond("BOND", coupon=0.05, start=date(2020, 1, 15), maturity=date(2030, 1, 15))


def test_ladder_is_black_scholes_in_a_strategy_and_from_the_folder(tmp_path):
    rungs = {"price_return": [-0.3, 0, 0.1], "volatility_change": [-0.05, 0.1], "days": [0, 30]}
    live, _ = hedged_call(lambda risk: risk.ladder(**rungs), [97.0, 103.0], out=tmp_path / "out")
    expected = hedged_call_pnl(103, 0.2, live.price_return, live.volatility_change, live.days)
    assert len(live) == 12
    assert live.pnl.tolist() == pytest.approx(expected.tolist(), abs=1e-8)
    assert_frame_equal(risk_at(tmp_path / "out").ladder(**rungs), live, rtol=1e-13, atol=0)


def test_any_mark_can_be_reopened():
    _, result = hedged_call(lambda risk: None, [97.0, 103.0])
    before, after = (black_scholes(1, spot, 100, 91, 0.2, 0.03) for spot in (97, 97 * 0.9))
    found = risk_at(result, "2024-01-08").stress(price_return=-0.1)
    assert found.pnl == pytest.approx(-4850 - 1000 * (after - before))
    for time, message in (("2024-01-07", "outside the run"), ("soon", "is not like")):
        with pytest.raises(InputError, match=message):
            risk_at(result, time)


@pytest.mark.parametrize(
    ("key", "size", "order"),
    [
        ("price_return", 0.01, 3),
        ("volatility_change", 0.01, 2),
        ("rate_change", 0.01, 2),
        ("days", 1, 2),
    ],
)
def test_the_approximation_errs_only_beyond_its_greeks(key, size, order):
    (large, small), _ = hedged_call(
        lambda risk: [risk.stress(**{key: each}) for each in (size, size / 2)]
    )
    ratio = (large.pnl - large.approximation) / (small.pnl - small.approximation)
    assert np.log2(ratio) == pytest.approx(order, abs=0.2)


def test_an_option_that_expires_in_a_scenario_pays():
    found, _ = hedged_call(lambda risk: risk.stress(price_return=0.2, days=400))
    assert found.pnl == pytest.approx(
        10_000 - 1000 * (20 - black_scholes(1, 100, 100, 90, 0.2, 0.03))
    )


def test_stress_is_what_the_engine_books_when_it_comes_true():
    """American and futures options in euros, and sterling cash, in a dollar book."""
    before = {"XYZ": 100.0, "FUT": 101.0, "VOL": 0.2, "EURUSD": 1.1, "GBPEUR": 1.2}
    after = {"XYZ": 85.0, "FUT": 101 * 0.85, "VOL": 0.3, "EURUSD": 1.1 * 1.05, "GBPEUR": 1.08}
    times = [day(0), day(0).replace(microsecond=1)]
    result = run(
        Strategy(),
        data=[bars(name, [before[name], after[name]], times=times) for name in before],
        instruments=[
            Equity("XYZ", currency="EUR"),
            Future("FUT", expiry=day(99), underlying="XYZ", multiplier=10, currency="EUR"),
            option("PUT", right="put", exercise="american", currency="EUR"),
            option("CALL", underlying="FUT", premium="margined", currency="EUR"),
        ],
        cash={"USD": 1000, "GBP": 5000},
        positions={"XYZ": 30, "FUT": -7, "PUT": 200, "CALL": -50},
        market={"rate": RATES, "volatility": {name: {"series": "VOL"} for name in ("XYZ", "FUT")}},
    )
    moves = {"XYZ": -0.15, "EURUSD": 0.05, "GBPEUR": -0.1}
    found = risk_at(result, day(0)).stress(price_return=moves, volatility_change=0.1)
    assert found.pnl == pytest.approx(result.equity.pnl.iloc[-1], abs=1e-6)


def test_a_quoted_option_moves_from_its_own_volatility():
    quote = float(black_scholes(1, 100, 100, 90, 0.35, 0.03))
    _, result = hedged_call(lambda risk: None, [100.0], 0.2, bars("CALL", [quote]))
    assert risk_at(result).stress(price_return=-0.1).pnl == pytest.approx(
        hedged_call_pnl(100, 0.35, -0.1)
    )


def test_a_pair_moves_its_crosses():
    def shocked(risk):
        return risk.stress(price_return={"GBPUSD": -0.2}).pnl

    market = {"rate": dict.fromkeys(RATES, 0), "volatility": {"EURGBP": 0.1}}
    pairs = [FxSpot(name) for name in ("EURUSD", "GBPUSD", "EURGBP")]
    data = bars("EURUSD", [1.0]), bars("GBPUSD", [1.25])
    forward = FxForward("FORWARD", underlying="EURGBP", delivery=date(2024, 6, 3), rate=0.8)
    settings = {"currency": "GBP", "market": market}
    found, _ = ask(
        shocked, *data, instruments=[*pairs, forward], positions={"FORWARD": 1000}, **settings
    )
    assert found == pytest.approx(1000 * (1.0 - 0.8))
    found, result = ask(shocked, *data, instruments=pairs, cash={"EUR": 1000}, **settings)
    assert found == shocked(risk_at(result)) == pytest.approx(200)


def test_a_bond_is_shocked_by_maturity_and_keeps_a_coupon_that_falls_due():
    twist = {"USD": {1: 0.0, 5: 0.01}}
    (twisted, aged), result = ask(
        lambda risk: (risk.stress(rate_change=twist), risk.stress(days=30)),
        bars("XYZ", [1.0]),
        instruments=[Equity("XYZ"), BOND],
        positions={"BOND": 1000},
        market={"rate": {"USD": 0.04}},
    )
    value = result.positions.value.iloc[0]
    # The coupon comes in eight days, after a holiday, and is then cash.
    rest = value - 2500 * np.exp(-0.04 * 8 / 365)
    assert aged.pnl == pytest.approx(rest * np.exp(0.04 * 30 / 365) + 2500 - value)
    assert twisted.approximation < twisted.pnl < 0.96 * twisted.approximation
    with pytest.raises(InputError, match="holds BOND, of type bond, which only a running engine"):
        risk_at(result)


@pytest.mark.parametrize(
    "contract",
    [
        FxOption("HELD", underlying="EURUSD", right="put", strike=1.1, expiry=day(90)),
        FxForward("HELD", underlying="EURUSD", delivery=date(2024, 6, 3), rate=1.0),
        BarrierOption(
            "HELD", underlying="EURUSD", right="call", strike=1.1, expiry=day(90), level=1.0,
            kind="down-and-out",
        ),
    ],
    ids=["option", "forward", "barrier"],
)  # fmt: skip
def test_other_contracts_are_revalued_as_the_engine_would_mark_them(contract):
    def book(spot, volatility, euro_rate):
        moves = {
            "price_return": {"EURUSD": 0.002},
            "volatility_change": 0.001,
            "rate_change": {"EUR": 0.001},
        }
        found, result = ask(
            lambda risk: risk.stress(**moves),
            bars("EURUSD", [spot]),
            instruments=[FxSpot("EURUSD"), contract],
            positions={"HELD": 1e6},
            market={"rate": {**RATES, "EUR": euro_rate}, "volatility": {"EURUSD": volatility}},
        )
        return found, result.positions.value.iloc[0]

    (found, before), (_, after) = book(1.1, 0.1, 0.02), book(1.1 * 1.002, 0.101, 0.021)
    assert found.pnl == pytest.approx(after - before)
    assert found.approximation == pytest.approx(found.pnl, rel=0.02)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"price_return": {"XZY": -0.1}}, "unknown symbol 'XZY'"),
        ({"price_return": {"CALL": -0.1}}, "move its underlying"),
        ({"volatility_change": {"CALL": 0.1}}, "move its underlying"),
        ({"price_return": {"XYZ-A": 0.1}}, "unknown symbol"),
        ({"price_return": -10}, "-0.1 is a fall of 10%"),
        ({"volatility_change": 5}, "write decimals"),
        ({"rate_change": {"UDS": 0.01}}, "unknown rate"),
        ({"start": "2024-01-01"}, "a later end"),
    ],
)
def test_bad_stresses_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        hedged_call(lambda risk: risk.stress(**terms))


def test_risk_kept_from_an_earlier_instant_is_refused():
    script = Script({0: lambda context: context.risk(), 1: lambda _: script.answers[0].stress()})
    with pytest.raises(InputError, match="earlier instant"):
        run(script, data=[bars("XYZ", [1.0, 2.0])], instruments=[Equity("XYZ")])


def test_the_series_behind_a_volatility_is_not_a_price_to_move():
    series = {"series": "VOL"}, bars("VOL", [0.2])
    with pytest.raises(InputError, match="VOL is no underlying"):
        hedged_call(lambda risk: risk.stress(price_return={"VOL": 0.5}), [100.0], *series)


def test_a_share_drops_by_a_dividend_that_goes_ex_in_a_scenario():
    declared = [DividendDeclared(day(0), Dividend(day(10), "XYZ", 3.0, day(20)))]
    _, result = hedged_call(lambda risk: None, [100.0], 0.2, declared)
    before = black_scholes(1, 100 - 3 * np.exp(-0.03 * 10 / 365), 100, 90, 0.2, 0.03)
    after = black_scholes(1, 97, 100, 75, 0.2, 0.03)
    assert risk_at(result).stress(days=15).pnl == pytest.approx(-1000 * (after - before))
