import math
import os
import subprocess
import sys
from dataclasses import astuple

import mpmath
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from backtester.errors import InputError
from backtester.pricing import bachelier, black_76, black_scholes
from backtester.pricing.black import black_table
from backtester.pricing.greeks import GREEK_NAMES, Greeks
from backtester.pricing.normal import bachelier_table
from tests.pricing.grids import (
    DERIVATIVES,
    difference,
    quantlib_dividends,
    quantlib_option,
    random_options,
    rows,
)

CALL = {"right": "call", "spot": 100, "strike": 100, "time": 1, "rate": 0, "volatility": 0.2}
DIVIDENDS = [(73 / 365, 1.5), (292 / 365, 2.0)]


def test_agrees_with_quantlib():
    options = random_options(1, 300)
    found = black_scholes(**options)
    peers = [quantlib_option(row, ql.AnalyticEuropeanEngine, False) for row in rows(options)]
    names = {"value": "NPV", "dividend_rho": "dividendRho"}
    for greek in GREEK_NAMES[:7]:
        expected = [getattr(peer, names.get(greek, greek))() for peer in peers]
        assert_allclose(getattr(found, greek), expected, rtol=1e-10, atol=1e-11, err_msg=greek)


def test_cash_dividends_agree_with_quantlib():
    options = random_options(2, 40) | {"dividend_yield": np.zeros(40)}

    def engine(process):
        return ql.AnalyticDividendEuropeanEngine(process, quantlib_dividends(DIVIDENDS))

    expected = [quantlib_option(row, engine, False).NPV() for row in rows(options)]
    assert_allclose(black_scholes(**options, dividends=DIVIDENDS).value, expected, atol=1e-11)


def normal_on_spot(right, volatility, **terms):
    return Greeks(*bachelier_table(right, *terms.values(), 100 * volatility))


@pytest.mark.parametrize("greek", DERIVATIVES)
def test_greeks_are_derivatives(greek):
    options = random_options(3, 200)
    for terms in (options, options | {"dividends": [(0.3001, 1.5), (0.8001, 2.0)]}):
        expected = difference(black_scholes, terms, greek, 1e-6)
        assert_allclose(getattr(black_scholes(**terms), greek), expected, rtol=1e-5, atol=2e-7)
    scale = {"vega": 100, "vanna": 100, "volga": 100}.get(greek, 1)
    expected = difference(normal_on_spot, options, greek, 1e-6)
    assert_allclose(
        scale * getattr(normal_on_spot(**options), greek), expected, rtol=1e-5, atol=2e-7
    )


def test_far_wings_keep_their_relative_precision():
    strikes = np.exp(0.5 * np.linspace(-8, 36, 150))
    found = black_scholes(right=1, spot=1, strike=strikes, time=1, rate=0, volatility=0.5)
    with mpmath.workdps(50):
        for strike, value, delta in zip(strikes, found.value, found.delta, strict=True):
            d1 = 0.25 - 2 * mpmath.log(strike)
            # Rounding the logarithm alone moves the tail by about d1 squared last places.
            limit = 1e-15 * (4 + d1**2)
            assert abs(delta / mpmath.ncdf(d1) - 1) < limit
            assert abs(value / (mpmath.ncdf(d1) - strike * mpmath.ncdf(d1 - 0.5)) - 1) < 4 * limit


def test_futures_options_hold_the_forward_when_the_rate_moves():
    terms = {
        "right": "put",
        "forward": 90,
        "strike": 100,
        "time": 2,
        "rate": 0.05,
        "volatility": 0.3,
    }
    paid, margined = black_76(**terms), black_76(**terms, margined=True)
    assert margined.value == pytest.approx(ql.blackFormula(-1, 100, 90, 0.3 * math.sqrt(2)))
    assert paid.value == pytest.approx(math.exp(-0.1) * margined.value)
    assert paid.rho == pytest.approx(-2 * paid.value)
    assert paid.dividend_rho == margined.rho == 0


@pytest.mark.parametrize("right", [1, -1])
@pytest.mark.parametrize("strike", [-50, -37.63, 0, 20])
def test_bachelier_takes_a_negative_forward(right, strike):
    found = bachelier(
        right=right, forward=-37.63, strike=strike, time=0.25, rate=0.02, volatility=40
    )
    assert found.value == pytest.approx(
        ql.bachelierBlackFormula(right, strike, -37.63, 20, math.exp(-0.005)), rel=1e-12
    )
    assert found.rho == pytest.approx(-0.25 * found.value)


def test_a_lognormal_model_refuses_a_negative_forward_by_name():
    with pytest.raises(InputError, match=r"positive forward.*Bachelier.*-37\.63"):
        black_76(right="call", forward=-37.63, strike=20, time=0.1, rate=0, volatility=0.5)


def test_six_hours_before_expiry():
    call = black_scholes(**CALL | {"spot": 5000, "strike": 5000, "time": 0.25 / 365})
    assert (round(call.value, 2), round(call.delta, 3)) == (10.44, 0.501)


def test_units_are_plain_derivatives():
    call = black_scholes(**CALL)
    assert (round(call.vega, 2), round(call.theta / 365, 4)) == (39.70, -0.0109)
    assert all(type(each) is float for each in astuple(call))


def test_at_expiry():
    found = black_scholes(
        **CALL | {"right": [["call"], ["put"]], "spot": [90, 100, 110], "time": 0}
    )
    assert found.value.tolist() == [[0, 0, 10], [10, 0, 0]]
    assert_allclose(found.delta, [[0, 0.5, 1], [-1, -0.5, 0]], atol=1e-15)
    assert not np.any([found.gamma, found.vega, found.theta, found.vanna, found.charm, found.speed])


@pytest.mark.parametrize("pricer", [black_scholes, normal_on_spot])
def test_zero_volatility_is_the_limit(pricer):
    options = random_options(4, 50)
    certain, nearly = (pricer(**options | {"volatility": np.full(50, size)}) for size in (0, 1e-7))
    assert_allclose(astuple(certain), astuple(nearly), atol=1e-12)
    forward = options["spot"] * np.exp(
        (options["rate"] - options["dividend_yield"]) * options["time"]
    )
    payoff = np.maximum(options["right"] * (forward - 100), 0)
    assert_allclose(certain.value, payoff * np.exp(-options["rate"] * options["time"]), atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": -1}, "time must not be negative"),
        ({"volatility": [0.2, -0.2]}, "volatility must not be negative, got -0.2 at index 1"),
        ({"rate": math.nan}, "rate must be finite"),
        ({"spot": 0}, "positive spot"),
        ({"strike": -5}, "positive strike"),
        ({"spot": "100"}, "spot must be a number"),
        ({"rate": None}, "rate must be a number"),
        ({"right": ["c", "cal"]}, "right must be .* got 'cal' at index 1"),
        ({"right": pd.Series(["call", None], dtype="string")}, "right must be"),
        ({"right": [1, 0]}, "right must be .* got 0"),
        ({"right": True}, "right must be"),
        ({"spot": [1, 2], "strike": [1, 2, 3]}, r"spot \(2,\), strike \(3,\)"),
        ({"dividends": [(0.5, 101)]}, "less than spot"),
        ({"dividends": [(0.5, -1)]}, "dividend must not be negative"),
        ({"dividends": [0.5, 1]}, "pairs"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        black_scholes(**CALL | change)


def test_takes_columns_of_a_frame_and_empty_arrays():
    frame = pd.DataFrame({"right": ["call", "put"], "strike": [90.0, 110.0]})
    mixed = black_scholes(**CALL | {"right": [1, "put"], "strike": [90, 110]})
    assert black_scholes(**CALL | dict(frame)).value.tolist() == mixed.value.tolist()
    vendors = black_scholes(**CALL | {"right": ["C", "Put"], "strike": [90, 110]})
    assert vendors.value.tolist() == mixed.value.tolist()
    assert black_scholes(**CALL | {"strike": []}).value.shape == (0,)


def test_the_unchecked_table_is_the_same_at_any_length_and_passes_nan_on():
    options = np.array(list(random_options(5, 301).values()))
    table = black_table(*options)
    assert np.array_equal(black_table(*options[:, ::7]), table[:, ::7])
    assert np.array_equal(black_table(*options[:, 5:6]), table[:, 5:6])
    np.fill_diagonal(options, math.nan)
    assert np.isnan(black_table(*options)[:2, :7]).all()
    with pytest.raises(ValueError, match="differ in length"):
        black_table(options[0, :3], *options[1:])


def test_imports_are_light_and_kernels_run_with_nowhere_to_cache(tmp_path):
    script = """
import sys, backtester.pricing.smiles
assert not {"numba", "pydantic", "scipy.optimize", "scipy.stats"} & sys.modules.keys()
from backtester.pricing import implied_volatility
print(implied_volatility(right=1, spot=100, strike=100, time=1, rate=0, price=7.965567455405804))
"""
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | nowhere, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(0.2)
