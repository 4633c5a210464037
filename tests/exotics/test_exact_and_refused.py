"""Values that need no paths, vega under a model, and terms that cannot be right."""

import math

import numpy as np
import pytest
from scipy.stats import norm, poisson

from backtester import Future, InputError, Option
from backtester.instruments import exotics as x
from tests.exotics.desk import Desk, bars, day, days, hold, make

CALL = dict(right="call", strike=100)
OUT = dict(**CALL, kind="down-and-out", level=90)
IN = dict(**CALL, kind="down-and-in", level=90)
MERTON = dict(
    type="merton", volatility=0.15, jumps_per_year=0.8, jump_mean=-0.12, jump_deviation=0.15
)


def merton_chance_above(strike, years):
    """Given the number of jumps, the log price is normal."""
    jumps = np.arange(30)
    drift = -(0.15**2) / 2 - 0.8 * math.expm1(-0.12 + 0.15**2 / 2)
    mean = math.log(100 / strike) + drift * years - 0.12 * jumps
    return poisson.pmf(jumps, 0.8 * years) @ norm.cdf(mean / (0.15 * np.sqrt(years + jumps)))


@pytest.mark.parametrize("smile", ["skew", "vanna_volga", "none"])
@pytest.mark.parametrize("strike", [80, 100, 115])
def test_a_digital_under_jumps_is_exact(strike, smile):
    digital = make(x.DigitalOption, 146, right="call", strike=strike, smile=smile)
    found = Desk(digital, volatility=MERTON).value
    assert found == pytest.approx(merton_chance_above(strike, 0.4), abs=1e-6)


def test_a_range_accrual_under_jumps_is_exact():
    note = make(x.RangeAccrual, lower=90, upper=110, fixings=days([73, 365]))
    inside = [merton_chance_above(90, each) - merton_chance_above(110, each) for each in (0.2, 1)]
    assert Desk(note, volatility=MERTON).value == pytest.approx(np.mean(inside), abs=1e-6)


@pytest.mark.parametrize(
    "contract",
    [
        make(x.BarrierOption, **IN, start=day(-9), lowest_so_far=89),
        make(x.ForwardStartOption, right="call", start=day(-9), past_fixings=[100]),
        make(x.AsianOption, right="call", start=day(-9), fixings=days([-5]), past_fixings=[100]),
        make(x.PayLaterOption, **CALL, deferred_premium=0),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_pitfall_21_what_has_become_a_plain_option_is_one_under_a_model(contract):
    found, plain = (
        Desk(each, rate=0.03, volatility=MERTON).valuation.greeks[:4, 0]
        for each in (contract, make(Option, **CALL))
    )
    np.testing.assert_allclose(found, plain, rtol=1e-4)


@pytest.mark.parametrize(
    ("terms", "columns", "told"),
    [({}, {}, True), ({}, {"low": 99.0}, False), ({"monitoring": days([1])}, {}, False)],
)
def test_continuous_monitoring_of_closes_alone_is_noticed(terms, columns, told):
    result = hold(make(x.BarrierOption, **OUT, **terms), bars([100, 101, 102], **columns))
    assert list(result.notices.kind).count("no_high_and_low") == told


@pytest.mark.parametrize(
    "contract",
    [
        make(x.DigitalOption, 31, **CALL),
        make(
            x.CompoundOption, 9, **CALL, option_right="put", option_strike=9, option_expiry=day(31)
        ),
    ],
    ids=["digital", "compound"],
)
def test_a_contract_cannot_outlive_its_future(contract):
    with pytest.raises(InputError, match="its future, X, expires"):
        hold(contract, bars([100, 101]), instruments=[Future("X", expiry=day(30))])


def test_extremes_that_cannot_be_are_refused():
    with pytest.raises(InputError, match="still to come"):
        hold(make(x.BarrierOption, **OUT, start=day(5), lowest_so_far=80), bars([100, 101]))
    with pytest.raises(InputError, match="must not be above"):
        make(x.DoubleNoTouch, lower=90, upper=110, lowest_so_far=115, highest_so_far=85)


@pytest.mark.slow
@pytest.mark.parametrize("model", [MERTON, dict(type="cev", volatility=0.25, beta=0, at_price=100)])
def test_a_model_that_stands_still_earns_no_vega(model):
    asian = make(x.AsianOption, 60, **CALL, fixings=days([50, 60]))
    table = hold(asian, bars([100, 101]), market={"volatility": {"X": model}}).attribution
    amounts = table.groupby("source").amount.sum()
    assert abs(amounts.get("vega", 0)) < 0.005 * amounts["delta"]
    assert abs(amounts["unexplained"]) < 0.02 * amounts["delta"]
