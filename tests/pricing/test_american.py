import copy
import math
from dataclasses import astuple, replace

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy.integrate import quad

from backtester.errors import InputError
from backtester.pricing import (
    Greeks,
    american,
    binomial_tree,
    black_scholes,
    exercise_choice,
    trinomial_tree,
)
from tests.pricing.grids import (
    DERIVATIVES,
    difference,
    quantlib_dividends,
    quantlib_option,
    random_options,
    rows,
)

PUT = {
    "right": -1,
    "spot": 100,
    "strike": 100,
    "time": 1,
    "rate": 0.05,
    "dividend_yield": 0.0,
    "volatility": 0.25,
}
DIVIDENDS = [(73 / 365, 1.5), (292 / 365, 2.0)]


def expectation(payoff, spot, time, rate, volatility):
    """The discounted mean of a function of a lognormal price, by adaptive quadrature."""

    def weighted(score):
        price = spot * math.exp((rate - volatility**2 / 2) * time + volatility * time**0.5 * score)
        return payoff(price) * math.exp(-rate * time - score**2 / 2) / math.sqrt(2 * math.pi)

    return quad(weighted, -8, 8, epsabs=1e-6)[0]


def test_agrees_with_quantlib():
    options = random_options(1, 80, lowest_rate=0)
    options["dividend_yield"][:10] = options["rate"][:10]
    options["dividend_yield"][10:20] = 0

    def engine(process):
        return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())

    expected = [quantlib_option(row, engine, True).NPV() for row in rows(options)]
    assert_allclose(american(**options).value, expected, rtol=0, atol=3e-5)


@pytest.mark.parametrize(
    "change",
    [
        {"rate": -0.01, "dividend_yield": -0.04},
        {"rate": -0.01, "dividend_yield": -0.04, "spot": 15},
        {"rate": 0.0, "dividend_yield": -0.04},
        {"right": 1, "rate": -0.04, "dividend_yield": -0.01},
        {"right": 1, "rate": -0.03},
        {"dividends": DIVIDENDS},
    ],
    ids=str,
)
def test_negative_rates_and_dividends_agree_with_quantlibs_grid(change):
    terms = PUT | change
    dividends = quantlib_dividends(terms.get("dividends", []))

    def on_grid(steps):
        def engine(process):
            return ql.FdBlackScholesVanillaEngine(
                process,
                dividends,
                steps,
                1500,
                0,
                ql.FdmSchemeDesc.Douglas(),
                False,
                -ql.nullDouble(),
                ql.FdBlackScholesVanillaEngine.Escrowed,
            )

        return quantlib_option(terms, engine, True).NPV()

    # Its error is first order in the time step.
    assert american(**terms).value == pytest.approx(2 * on_grid(2920) - on_grid(1460), abs=1e-4)


@pytest.mark.parametrize("ex_time", [1 / 365, 0.4, 0.99])
@pytest.mark.parametrize("spot", [95, 130])
def test_call_with_one_dividend_agrees_with_quadrature(spot, ex_time):
    terms = PUT | {"right": 1, "spot": spot}

    def best(net):
        return max(net + 6 - 100, black_scholes(**terms | {"spot": net, "time": 1 - ex_time}).value)

    expected = expectation(best, spot - 6 * math.exp(-0.05 * ex_time), ex_time, 0.05, 0.25)
    assert american(**terms, dividends=[(ex_time, 6)]).value == pytest.approx(expected, abs=2e-5)


def test_dividends_at_and_after_expiry():
    call = PUT | {"right": 1}
    net_spot = 100 - 3 * math.exp(-0.05)
    just_before = black_scholes(**call | {"spot": net_spot, "strike": 97}).value
    assert american(**call, dividends=[(1, 3)]).value == pytest.approx(just_before, abs=1e-5)
    assert american(**PUT, dividends=[(0, 3), (1.01, 3)]) == american(**PUT)


@pytest.mark.parametrize("greek", DERIVATIVES)
def test_greeks_are_derivatives(greek):
    options = random_options(2, 100, lowest_rate=0.001)
    expected = difference(american, options, greek, 1e-5)
    assert_allclose(
        getattr(american(**options), greek),
        expected,
        rtol=2e-3,
        atol=1e-4 * np.abs(expected).mean(),
    )


@pytest.mark.parametrize("right", [1, -1])
def test_greeks_with_dividends_are_derivatives(right):
    terms = PUT | {"right": right, "spot": 105, "dividend_yield": 0.01, "dividends": [(0.8, 4.0)]}
    found = american(**terms)
    for greek in DERIVATIVES:
        expected = difference(american, terms, greek, 1e-2 if greek == "volga" else 2e-3)
        assert getattr(found, greek) == pytest.approx(
            expected, rel=0.02 if greek == "volga" else 3e-3
        ), greek


def test_never_below_european_or_intrinsic_at_the_extremes():
    random = np.random.default_rng(3)
    options = random_options(3, 300, lowest_rate=0)
    options |= {
        "time": 10 ** random.uniform(-8, 1.5, 300),
        "volatility": 10 ** random.uniform(-6, 0.7, 300),
    }
    found = american(**options)
    assert np.isfinite(astuple(found)).all()
    assert (found.value >= black_scholes(**options).value).all()
    assert (found.value >= options["right"] * (options["spot"] - 100)).all()
    assert (np.abs(found.delta) <= 1 + 1e-4).all()


def test_without_a_reason_to_exercise_it_is_european():
    for change in ({"right": 1}, {"rate": -0.01}, {"time": 0, "spot": 90}):
        assert american(**PUT | change) == black_scholes(**PUT | change)


def test_greeks_read_later_are_those_of_the_arguments_as_they_were():
    spot, dividends = np.array([95.0, 105.0]), np.array([[0.5, 1.0]])
    expected = astuple(american(**PUT | {"spot": spot}, dividends=dividends))
    found = american(**PUT | {"spot": spot}, dividends=dividends)
    spot[:], dividends[:] = 50, 0
    assert np.array_equal(astuple(found), expected)


def test_greeks_read_later_copy_and_print_like_any_others():
    plain = Greeks(*astuple(american(**PUT)))
    assert copy.deepcopy(american(**PUT)) == plain == american(**PUT) == american(**PUT)
    assert replace(american(**PUT), value=1.0) == replace(plain, value=1.0) != plain
    assert (repr(american(**PUT)), hash(american(**PUT))) == (repr(plain), hash(plain))
    assert not hasattr(american(**PUT), "detla")


def test_deep_put_is_its_payoff():
    assert astuple(american(**PUT | {"spot": 50})) == (50, -1, *[0] * 9)


def test_zero_volatility_picks_the_best_moment():
    terms = PUT | {"spot": 60, "time": 10, "dividend_yield": 0.1, "volatility": 0}
    moments = np.linspace(0, 10, 100_001)
    found = american(**terms)
    assert found.value == pytest.approx(
        max(100 * np.exp(-0.05 * moments) - 60 * np.exp(-0.1 * moments))
    )
    assert american(**terms | {"volatility": 5e-4}).value == pytest.approx(found.value, abs=1e-4)
    for greek in ("delta", "gamma", "speed", "theta", "rho", "dividend_rho"):
        assert getattr(found, greek) == pytest.approx(
            difference(american, terms, greek, 1e-6), rel=1e-5, abs=1e-7
        )
    call = american(**PUT | {"right": 1, "spot": 120, "volatility": 0}, dividends=[(0.5, 10)])
    assert call.value == pytest.approx(120 - 100 * math.exp(-0.025))


@pytest.mark.parametrize("spot", [70, 78, 95])
def test_continuation_is_the_mean_of_the_next_value(spot):
    def later(price):
        return american(**PUT | {"spot": price, "time": 0.98}).value

    choice = exercise_choice(**PUT | {"spot": spot}, wait_years=0.02)
    assert choice.continuation_value == pytest.approx(
        expectation(later, spot, 0.02, 0.05, 0.25), abs=2e-5
    )
    assert (choice.exercise_value, choice.should_exercise) == (100 - spot, spot == 70)


def test_a_deep_call_is_exercised_only_on_the_eve_of_its_dividend():
    call = PUT | {"right": 1, "spot": [101, 130], "time": 0.1}
    eve = exercise_choice(**call, dividends=[(1 / 365, 2)])
    assert eve.should_exercise.tolist() == [False, True]
    assert_allclose(
        eve.continuation_value, black_scholes(**call, dividends=[(1 / 365, 2)]).value, atol=1e-5
    )
    assert not exercise_choice(**call, dividends=[(3 / 365, 2)]).should_exercise.any()
    assert exercise_choice(**call | {"spot": [99, 101], "time": 0}).should_exercise.tolist() == [
        False,
        True,
    ]
    with pytest.raises(InputError, match="wait_years must be positive"):
        exercise_choice(**call, wait_years=0)


@pytest.mark.parametrize("tree", [binomial_tree, trinomial_tree])
@pytest.mark.parametrize("dividends", [(), DIVIDENDS])
@pytest.mark.parametrize("formula", [black_scholes, american])
def test_trees_converge(tree, dividends, formula):
    terms = PUT | {"right": [1, -1], "dividend_yield": 0.03, "dividends": dividends}
    exercise = "american" if formula is american else "european"
    found, exact = tree(**terms, steps=1000, exercise=exercise), formula(**terms)
    assert_allclose(found.value, exact.value, atol=4e-3)
    assert_allclose([found.delta, found.gamma], [exact.delta, exact.gamma], rtol=2e-3)


@pytest.mark.parametrize("ex_time", [0.002, 0.5])
def test_tree_with_a_price_drop_agrees_with_quadrature(ex_time):
    def after(price):
        return black_scholes(**PUT | {"spot": price - 5, "time": 1 - ex_time}).value

    found = trinomial_tree(**PUT, steps=1000, dividends=[(ex_time, 5)], dividend_model="drop")
    assert found.value == pytest.approx(expectation(after, 100, ex_time, 0.05, 0.25), abs=3e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"volatility": 0.01}, "use more steps"),
        ({"volatility": 0}, "positive volatility"),
        ({"time": 0}, "positive time"),
        ({"factors": (1.1, 0.9)}, "either volatility or factors"),
        ({"exercise": True}, "unknown exercise True"),
        ({"dividend_model": "escrow"}, "Did you mean 'escrowed'"),
    ],
)
def test_trees_refuse(change, message):
    with pytest.raises(InputError, match=message):
        binomial_tree(**PUT | {"steps": 2} | change)
