"""Smiles, stochastic models, scenarios and attribution."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import multivariate_normal

from backtester import Dividend, Equity, Option
from backtester.events import DividendDeclared
from backtester.instruments import exotics as x
from backtester.market.scenario import Scenario
from tests.exotics.contracts import CONTRACTS
from tests.exotics.desk import Desk, Smiled, bars, day, days, hold, make
from tests.exotics.test_quantlib import TODAY, cases, curve  # noqa: F401

CALL = dict(right="call", strike=100)
HESTON = dict(
    type="heston",
    volatility=0.2,
    long_run_volatility=0.25,
    mean_reversion=2,
    volatility_of_variance=0.5,
    correlation=-0.7,
)
CEV = dict(type="cev", volatility=0.25, beta=0.2, at_price=100)
SKEW = Smiled(lambda strike, _: 0.25 - 0.1 * np.tanh(np.log(strike / 100)))


def implied_by(model):
    """The model's smile, with no process behind it."""
    market = Desk(make(x.DigitalOption, **CALL), volatility=model).market
    return Smiled(lambda strike, years: market.volatility("X", strike, years))


@pytest.mark.parametrize("level", [100.5, 103, 115])
def test_a_barrier_on_dates_is_a_normal_integral(level):
    times, rate, volatility = np.array([1, 30, 45]) / 365, 0.04, 0.25
    covariance = volatility**2 * np.minimum.outer(times, times)
    law = multivariate_normal((rate - volatility**2 / 2) * times, covariance, seed=0, abseps=1e-7)
    expected = np.exp(-rate * 60 / 365) * law.cdf(np.full(3, np.log(level / 100)))
    touch = make(x.NoTouch, 60, direction="up", level=level, monitoring=days([1, 30, 45]))
    assert Desk(touch, rate=rate).value == pytest.approx(expected, abs=2e-5)


def test_spot_may_be_past_a_barrier_between_its_dates():
    touch = make(x.NoTouch, 73, direction="up", level=95, monitoring=[day(73)])
    digital = make(x.DigitalOption, 73, right="put", strike=95)
    for volatility, within in ((0.25, 1e-12), (SKEW, 1e-5)):
        expected = Desk(digital, volatility=volatility).value
        assert Desk(touch, volatility=volatility).value == pytest.approx(expected, abs=within)


def test_a_digital_on_a_skew_is_a_tight_call_spread():
    calls = [
        Desk(make(Option, right="call", strike=k), volatility=SKEW).value for k in (104.99, 105.01)
    ]
    digital = make(x.DigitalOption, right="call", strike=105)
    assert Desk(digital, volatility=SKEW).value == pytest.approx(
        -np.diff(calls)[0] / 0.02, abs=1e-6
    )


@pytest.mark.parametrize(
    "name", ["up-and-out call", "down-and-in put", "one-touch", "double no-touch"]
)
@pytest.mark.slow
def test_the_skew_correction_comes_close_to_local_volatility(name):
    mean, error = Desk(CONTRACTS[name], volatility=CEV).simulated(8192)
    smile = implied_by(CEV)
    assert Desk(CONTRACTS[name], volatility=smile).value == pytest.approx(mean, abs=4 * error)
    flat = Desk(replace(CONTRACTS[name], smile="none"), volatility=smile).value
    assert name == "one-touch" or abs(flat - mean) > 4 * error


@pytest.mark.parametrize("smile", ["skew", "vanna_volga"])
def test_corrections_vanish_where_they_must(smile):
    def worth(level, volatility=SKEW, kind="down-and-out"):
        option = make(
            x.BarrierOption, right="call", strike=110, kind=kind, level=level, smile=smile
        )
        return Desk(option, rate=0.03, volatility=volatility).value

    plain = Desk(make(Option, right="call", strike=110), rate=0.03, volatility=SKEW).value
    assert worth(10) == pytest.approx(plain, abs=1e-3)
    assert 0 < worth(99.999) < 2e-3
    flat = make(
        x.BarrierOption, right="call", strike=110, kind="down-and-out", level=90, smile="none"
    )
    assert worth(90, 0.25) == pytest.approx(Desk(flat, rate=0.03).value, abs=1e-12)


@pytest.mark.usefixtures("cases")
@pytest.mark.slow
def test_a_barrier_under_heston_beside_quantlib():
    def theirs(spot):
        quote = ql.QuoteHandle(ql.SimpleQuote(spot))
        heston = ql.HestonProcess(curve(0.03), curve(0), quote, 0.04, 2, 0.0625, 0.5, -0.7)
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
        exercise = ql.EuropeanExercise(TODAY + 180)
        option = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, payoff, exercise)
        option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(heston), 40, 100, 30))
        return option.NPV()

    option = make(x.BarrierOption, 180, **CALL, kind="down-and-out", level=90)
    for spot in (100, 90.5):
        found = Desk(option, spot, 0.03, volatility=HESTON).valuation
        error = found.factors["standard_error"][0]
        assert 0 < error < 0.08
        assert found.price[0] == pytest.approx(theirs(spot), abs=4 * error)
        slope = (theirs(spot + 0.25) - theirs(spot - 0.25)) / 0.5
        assert found.greeks[1, 0] == pytest.approx(slope, rel=0.1)


@pytest.mark.parametrize(
    "name", ["arithmetic average price", "down-and-out call", "fixed lookback", "ladder put"]
)
@pytest.mark.slow
def test_simulated_greeks_match_the_formulas(name):
    lognormal = dict(
        type="merton", volatility=0.25, jumps_per_year=0, jump_mean=0, jump_deviation=0
    )
    exact, found = (
        Desk(CONTRACTS[name], rate=0.03, volatility=each).greeks for each in (0.25, lognormal)
    )
    for greek in ("value", "delta", "gamma", "vega", "theta", "rho"):
        assert getattr(found, greek) == pytest.approx(getattr(exact, greek), rel=0.15), greek


@pytest.mark.parametrize(
    "name", ["floating lookback", "up-and-out call", "arithmetic average price"]
)
def test_with_no_volatility_the_path_is_certain(name):
    growth = np.exp(0.05 * np.arange(1, 9) / 8)
    paid = 100 * (growth.mean() if "average" in name else growth[-1]) - 100
    contract = CONTRACTS[name]
    if isinstance(contract, x.BarrierOption):
        contract = replace(contract, smile="vanna_volga")
    assert Desk(contract, rate=0.05, volatility=0).value == pytest.approx(paid / growth[-1])


def test_a_scenario_through_the_barrier_knocks_out_and_leaves_no_trace():
    desk = Desk(CONTRACTS["down-and-out call"])
    before = desk.value
    crash = desk.book.value_one(desk.contract, Scenario(desk.market, price_returns={"X": -0.25}))
    assert crash.greeks[:, 0].tolist() == [2] + [0] * 10
    assert desk.value == before


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks_explain_a_day(name):
    series = [bars([0.25, 0.252], "V"), bars([0.03, 0.0305], "R")]
    market = {
        "volatility": {"X": {"series": "V"}},
        "rate": {"USD": {"series": "R", "unit": "decimal"}},
    }
    table = hold(CONTRACTS[name], bars([100, 99.5]), *series, market=market).attribution
    amounts = table.groupby("source").amount.sum().drop("interest", errors="ignore")
    assert abs(amounts["unexplained"]) < 0.03 * amounts.abs().sum()


def test_greeks_explain_both_assets_and_their_correlation():
    market = {"volatility": {"X": 0.25, "Y": 0.3}, "correlation": {"X": {"Y": {"series": "C"}}}}
    data = bars([100, 101]), bars([100, 98], "Y"), bars([0.5, 0.48], "C")
    option, both = make(x.ExchangeOption, second_underlying="Y"), [Equity("X"), Equity("Y")]
    result = hold(option, *data, instruments=both, market=market)
    amounts = result.attribution.groupby("source").amount.sum()
    assert amounts["correlation"] > 0.2
    assert abs(amounts["unexplained"]) < 0.005
    first, second = result.risk.delta.iloc[:2]
    assert 100 * (first + second) == pytest.approx(result.fills.price.iloc[0])


def test_cash_dividends_lower_the_forward_as_for_plain_options():
    found = []
    for contract in (make(Option, **CALL), make(x.PowerOption, **CALL, power=1)):
        desk = Desk(contract, rate=0.04)
        del desk.market.inputs.dividend_yield["X"]
        desk.market.take([DividendDeclared(day(0), Dividend(day(90), "X", 3.0, day(95)))])
        found.append(desk.valuation.greeks[:6, 0])
    np.testing.assert_allclose(*found, rtol=1e-5)
    assert found[0][0] < Desk(make(Option, **CALL), rate=0.04).value - 1
