"""The simulator's own delta, against scipy's normal distribution."""

import numpy as np
import pytest
from scipy.stats import norm

from backtester.pricing import kernels


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_delta_and_gamma_from_far_out_of_the_money_to_far_in(sign):
    d1 = np.linspace(-12, 12, 20_001)
    spot, other = np.exp(d1 - 0.5), np.zeros(len(d1))
    d1 = np.log(spot) + 0.5
    delta, gamma = kernels.call(
        "across_paths", "black_delta_gamma", other, 1.0, True, spot, 1.0, sign, 1.0, 1.0, 0, 0, 1.0
    )
    np.testing.assert_allclose(delta, sign * norm.cdf(sign * d1), rtol=0, atol=1e-15)
    np.testing.assert_allclose(gamma, norm.pdf(d1) / spot, rtol=1e-12)
