import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from backtester.errors import InputError
from backtester.pricing import (
    american,
    black_scholes,
    forward_price,
    implied_dividend_yield,
    implied_forward,
    implied_volatility,
    no_volatility_reason,
)
from tests.pricing.grids import random_options

CALL = {"right": "call", "spot": 120, "strike": 100, "time": 0.5, "rate": 0}


def test_near_machine_precision_out_to_35_deviations():
    random = np.random.default_rng(1)
    volatility = 10 ** random.uniform(-7, 0.6, 400)
    distance = volatility * random.choice([0, 1e-3, 1, 10, 35], 400) * random.random(400)
    strike, lognormal, normal = np.exp(distance), [], []
    with mpmath.workdps(60):
        for s, k, x in zip(map(mpmath.mpf, volatility), strike, distance, strict=True):
            d1 = s / 2 - mpmath.log(k) / s
            lognormal.append(float(mpmath.ncdf(d1) - k * mpmath.ncdf(d1 - s)))
            normal.append(float(s * mpmath.npdf(x / s) - x * mpmath.ncdf(-x / s)))
    terms = {"right": 1, "time": 1, "rate": 0}
    found = implied_volatility(**terms, forward=1, strike=strike, price=lognormal)
    assert_allclose(found, volatility, rtol=1e-12)
    assert_allclose(found[volatility > 0.1], volatility[volatility > 0.1], rtol=1e-14)
    found = implied_volatility(
        **terms, forward=-distance, strike=0, price=normal, model="bachelier"
    )
    assert_allclose(found, volatility, rtol=1e-14)


@pytest.mark.parametrize(
    ("model", "pricer", "count", "dividends"),
    [
        ("black_scholes", black_scholes, 20_000, ()),
        ("black_scholes", black_scholes, 100, [(0.2, 2)]),
        ("american", american, 100, ()),
        ("american", american, 3, [(0.2, 2)]),
    ],
)
def test_round_trip(model, pricer, count, dividends):
    terms = random_options(2, count, lowest_rate=0) | {"dividends": dividends}
    priced, volatility = pricer(**terms), terms.pop("volatility")
    found = implied_volatility(**terms, price=priced.value, model=model)
    telling = priced.vega > 1e-3
    assert telling.mean() > 0.6
    assert_allclose(
        found[telling], volatility[telling], rtol=0, atol=1e-8 if pricer is american else 1e-10
    )


@pytest.mark.parametrize("model", ["black_scholes", "american"])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"price": 19.90}, "below intrinsic value"),
        ({"price": -1, "strike": 150}, "below intrinsic value"),
        ({"price": 20}, "no time value"),
        ({"price": 0, "strike": 150}, "no time value"),
        ({"price": 120}, "above the most the option can be worth"),
        ({"price": math.inf}, "above the most the option can be worth"),
        ({"price": math.nan}, "no price"),
        ({"price": 21, "time": 0}, "expired"),
        ({"price": 21}, ""),
    ],
)
def test_no_volatility_is_nan_with_a_reason_and_never_zero(model, change, reason):
    quote = CALL | change | {"model": model}
    assert no_volatility_reason(**quote) == reason
    assert math.isnan(implied_volatility(**quote)) == bool(reason)


def test_reasons_line_up_with_an_array():
    quote = {
        "right": "put",
        "forward": -10,
        "strike": 5,
        "time": 1,
        "rate": 0,
        "model": "bachelier",
    }
    prices = [[14, 16], [math.nan, 15]]
    assert no_volatility_reason(**quote, price=prices).tolist() == [
        ["below intrinsic value", ""],
        ["no price", "no time value"],
    ]
    assert np.isnan(implied_volatility(**quote, price=prices)).tolist() == [
        [True, False],
        [True, True],
    ]


def test_an_american_put_at_its_payoff_has_no_volatility():
    quote = CALL | {"right": "put", "spot": 50, "rate": 0.05, "price": 50}
    assert no_volatility_reason(**quote) == ""
    assert no_volatility_reason(**quote, model="american") == "no time value"


def test_muddled_keywords_are_refused():
    with pytest.raises(InputError, match="already allows for dividends"):
        implied_volatility(**CALL | {"spot": None}, forward=120, price=21, dividend_yield=0.02)
    with pytest.raises(InputError, match="either spot or forward"):
        implied_volatility(**CALL, price=21, forward=120)
    with pytest.raises(InputError, match="takes forward"):
        implied_volatility(**CALL, price=21, model="bachelier")
    with pytest.raises(InputError, match="Did you mean 'american'"):
        implied_volatility(**CALL, price=21, model="America")


def test_forward_and_its_yield():
    forward = forward_price(spot=100, time=1, rate=0.05, dividends=[(0.5, 2), (1.5, 2)])
    assert forward == pytest.approx(100 * math.exp(0.05) - 2 * math.exp(0.025))
    payout = implied_dividend_yield(spot=100, forward=forward, time=1, rate=0.05)
    assert payout == pytest.approx(-math.log(1 - 0.02 * math.exp(-0.025)))


@pytest.mark.parametrize("rate", [None, 0.04])
def test_parity_ignores_stale_and_missing_quotes(rate):
    strike = np.arange(70.0, 131, 2)
    calls, puts = black_scholes(
        right=[[1], [-1]],
        spot=100,
        strike=strike,
        time=0.5,
        rate=0.04,
        dividend_yield=0.01,
        volatility=0.3,
    ).value
    calls[:6] += 1.5
    puts[20] = math.nan
    line = implied_forward(strike=strike, call_price=calls, put_price=puts, time=0.5, rate=rate)
    assert (line.forward, line.rate) == pytest.approx((100 * math.exp(0.015), 0.04))
    assert np.flatnonzero(~line.used).tolist() == [0, 1, 2, 3, 4, 5, 20]


def test_parity_refuses_what_it_cannot_fit():
    pair = {"strike": [100], "call_price": [5], "put_price": [4], "time": 1}
    assert implied_forward(**pair, rate=0).forward == 101
    with pytest.raises(InputError, match="two strikes"):
        implied_forward(**pair)
    with pytest.raises(InputError, match="swapped"):
        implied_forward(strike=[90, 110], call_price=[1, 11], put_price=[11, 1], time=1)
