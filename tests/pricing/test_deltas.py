import math

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from backtester.errors import InputError
from backtester.pricing import black_scholes
from backtester.pricing.smiles import (
    DeltaRegression,
    MovedSmile,
    QuadraticSmile,
    SabrSmile,
    impact_greeks,
    regressed_delta,
    sabr_delta,
    smile_delta,
)

SKEW = QuadraticSmile(forward=100, time=0.5, level=0.2, skew=-0.3, curvature=0.4)
STRIKES = np.array([85.0, 100.0, 110.0])
TERMS = {"right": "call", "strike": STRIKES, "time": 0.5, "rate": 0.03, "dividend_yield": 0.01}


@pytest.mark.parametrize(
    ("dynamics", "multiple"), [("sticky_delta", 0), ("sticky_strike", 1), ("sticky_tree", 2)]
)
def test_dynamics_and_their_deltas(dynamics, multiple):
    at_the_money = MovedSmile(SKEW, 1.0001, dynamics).volatility(100.01, 0.5)
    assert (at_the_money - 0.2) / 0.01 == pytest.approx(-0.003 * multiple, abs=2e-6)
    moved = MovedSmile(SKEW, 1.1, dynamics)
    rise = moved.volatility(100.01, 0.5) - moved.volatility(99.99, 0.5)
    assert moved.slope(100, 0.5) == pytest.approx(rise / 0.02)

    def value(ratio):
        volatility = MovedSmile(SKEW, ratio, dynamics).volatility(STRIKES, 0.5)
        return black_scholes(**TERMS, spot=100 * ratio, volatility=volatility).value

    expected = (value(1.00001) - value(0.99999)) / 0.002
    assert_allclose(smile_delta(SKEW, **TERMS, spot=100, dynamics=dynamics), expected, atol=1e-8)
    impact = impact_greeks(SKEW, **TERMS, spot=100, move=0.05, dynamics=dynamics)
    assert_allclose(impact.delta, (value(1.05) - value(0.95)) / 10)
    above, below = (value(1.05**2) - value(0.9975)) / 10.5, (value(0.9975) - value(0.95**2)) / 9.5
    assert_allclose(impact.gamma, (above - below) / 2)


def test_a_small_impact_is_the_plain_greek():
    plain = black_scholes(**TERMS, spot=100, volatility=SKEW.volatility(STRIKES))
    impact = impact_greeks(SKEW, **TERMS, spot=100, move=1e-4, dynamics="sticky_strike")
    assert_allclose([impact.delta, impact.gamma / 0.01], [plain.delta, plain.gamma], rtol=1e-5)
    with pytest.raises(InputError, match="Did you mean 'sticky_tree'"):
        smile_delta(SKEW, **TERMS, spot=100, dynamics="sticky tree")


@pytest.mark.parametrize("beta", [1, 0.5])
def test_sabr_deltas_against_a_regression_on_simulated_moves(beta):
    alpha, rho, nu = 0.2 * 102 ** (1 - beta), -0.6, 0.8
    smile = SabrSmile(forward=102, time=0.5, alpha=alpha, beta=beta, rho=rho, nu=nu)

    def value(spot, alpha):
        volatility = ql.sabrVolatility(105, 1.02 * spot, 0.5, alpha, beta, nu, rho)
        return ql.blackFormula(1, 105, 1.02 * spot, volatility * 0.5**0.5, math.exp(-0.025))

    # Four equally likely shocks with the model's variances and correlation.
    own, other = 1e-4 * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    spots = 100 + alpha * 102**beta * own / 1.02
    alphas = alpha * (1 + nu * (rho * own + math.sqrt(1 - rho**2) * other))
    terms = {"right": "call", "spot": 100, "strike": 105, "rate": 0.05}
    assert sabr_delta(smile, **terms) == pytest.approx(
        np.polyfit(spots, list(map(value, spots, alphas)), 1)[0], abs=1e-6
    )
    held = (value(100.001, alpha) - value(99.999, alpha)) / 0.002
    assert sabr_delta(smile, **terms, minimum_variance=False) == pytest.approx(held, abs=1e-7)


def history():
    """Synthetic hedging periods in which calls and puts follow known, different regressions."""
    random = np.random.default_rng(1)
    period, right = np.repeat(np.arange(20), 12), np.tile([1, -1], 120)
    delta, vega, spot, time = random.uniform([0.05, 5, 90, 0.1], [0.95, 40, 110, 2], (240, 4)).T
    delta, move = delta * right, random.normal(size=20)[period]
    best = delta + vega / spot / np.sqrt(time) * (-0.2 + 0.1 * right * delta - 0.3 * delta**2)
    rows = {"delta": delta, "vega": vega, "spot": spot, "time": time, "spot_change": move}
    return period, right, rows | {"value_change": best * move}, best


def test_regression_recovers_its_terms():
    _, right, rows, best = history()
    calls = {name: values[right > 0] for name, values in rows.items()}
    found = DeltaRegression.fit(**calls)
    assert (found.constant, found.linear, found.quadratic) == pytest.approx((-0.2, 0.1, -0.3))
    assert_allclose(
        found.delta(**{name: calls[name] for name in ("delta", "vega", "spot", "time")}),
        best[right > 0],
    )
    with pytest.raises(InputError, match="needs moves in spot"):
        DeltaRegression.fit(**calls | {"spot_change": 0})


def test_regressed_delta_sees_only_its_window_of_the_past():
    period, right, rows, best = history()
    rows["value_change"][period == 10] += 1
    rows["value_change"][period == 19] = math.nan
    order = np.random.default_rng(2).permutation(240)
    period, right, best = period[order], right[order], best[order]
    rows = {name: values[order] for name, values in rows.items()}
    found = regressed_delta(period=period, right=right, **rows, window=4, least_periods=3)
    assert np.isnan(found).tolist() == (period < 3).tolist()
    assert set(period[np.abs(found - best) > 1e-9]) == {11, 12, 13, 14}
