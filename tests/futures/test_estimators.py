import numpy as np
import pytest

from backtester import InputError
from backtester.pricing.estimators import (
    CorrelationFit,
    GarchFit,
    betas,
    ewma_covariance,
    fit_correlation,
    fit_garch,
    garch_covariance,
    historical_covariance,
)


def test_by_hand():
    assert historical_covariance([1, 2, 6]) == pytest.approx(7)
    assert historical_covariance([1, 2, 6], centred=False) == pytest.approx(41 / 3)
    assert ewma_covariance([1, 2, 6], 0.5) == pytest.approx((0.25 + 2 + 36) / 1.75)
    assert GarchFit(1, 0.1, 0.8).variances([3, 1]) == pytest.approx([5, 5.9, 5.82])


def test_constant_garch_variances_give_the_plain_covariance():
    changes = np.random.default_rng(1).normal(size=(50, 2)) @ [[1, 0.5], [0, 2]]
    plain = changes.T @ changes / 50
    fits = [GarchFit(variance, 0, 0) for variance in np.diag(plain)]
    assert garch_covariance(changes, fits) == pytest.approx(plain)


def test_garch_recovers_the_process_at_any_scale():
    variance, changes = 1.0, []
    for shock in np.random.default_rng(2).normal(size=8000):
        changes.append(shock * variance**0.5)
        variance = 0.05 + 0.1 * changes[-1] ** 2 + 0.85 * variance
    fit, small = fit_garch(changes), fit_garch(np.array(changes) * 1e-4)
    assert fit == pytest.approx((0.05, 0.1, 0.85), abs=0.025)
    assert small == pytest.approx((fit.omega * 1e-8, fit.alpha, fit.beta), rel=1e-3)
    assert fit_garch(np.zeros(50)) is None


def test_betas_are_nan_for_still_or_identical_regressors():
    spot, future = np.random.default_rng(3).normal(size=(2, 30))
    assert np.isnan(betas(np.cov([spot, future, 1e6 * future]))).all()
    assert np.isnan(betas(np.cov([spot, 0 * future]))).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: historical_covariance([1.0]),
        lambda: historical_covariance([1.0, np.nan]),
        lambda: ewma_covariance([1.0], 1),
        lambda: fit_garch([1.0, 2.0]),
        lambda: betas([1.0, 2.0]),
    ],
)
def test_bad_input(call):
    with pytest.raises(InputError):
        call()


def test_a_moving_correlation_is_recovered():
    usual = moment = np.array([[1, 0.5], [0.5, 1]])
    changes, levels = [], []
    for first, own in np.random.default_rng(4).normal(size=(4000, 2)):
        levels.append(moment[0, 1] / np.sqrt(moment[0, 0] * moment[1, 1]))
        changes.append([first, levels[-1] * first + np.sqrt(1 - levels[-1] ** 2) * own])
        moment = 0.05 * usual + 0.1 * np.outer(changes[-1], changes[-1]) + 0.85 * moment
    changes, fits = np.array(changes), [GarchFit(1, 0, 0)] * 2
    fit = fit_correlation(changes, fits)
    assert fit == pytest.approx((0.1, 0.85), abs=0.03)  # One step of its grid.
    known = CorrelationFit(0.1, 0.85).correlations(changes)
    assert known[:-1, 0, 1] == pytest.approx(levels, abs=0.05)
    assert fit_correlation(changes[:, [0, 0]], fits) == (0, 0)
