import math

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from backtester.errors import InputError
from backtester.pricing import black_scholes
from backtester.pricing.smiles import (
    QuadraticSmile,
    SabrSmile,
    impact_greeks,
    sabr_delta,
    smile_delta,
)

SKEW = QuadraticSmile(forward=100, time=0.5, level=0.2, skew=-0.3, curvature=0.4)
STRIKES = np.array([85.0, 100.0, 110.0])
TERMS = {"right": "call", "strike": STRIKES, "time": 0.5, "rate": 0.03, "dividend_yield": 0.01}


@pytest.mark.parametrize(
    ("dynamics", "power"), [("sticky_delta", -1), ("sticky_strike", 0), ("sticky_tree", 1)]
)
def test_dynamics_and_their_deltas(dynamics, power):
    def value(ratio):
        volatility = SKEW.volatility(STRIKES * ratio**power)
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
    smile = SabrSmile(
        forward=102, time=0.5, level=0.2, beta=beta, correlation=rho, volatility_of_volatility=nu
    )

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
