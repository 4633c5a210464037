"""Each process gives its own known prices or moments, and a path depends only on its number."""

import dataclasses
import math

import numpy as np
import pytest
import QuantLib as ql

from backtester import InputError
from backtester.pricing import black_76
from backtester.pricing.models import dupire_process, european, model_volatility
from backtester.pricing.processes import (
    BootstrapProcess,
    GarchProcess,
    GbmProcess,
    SabrProcess,
    monte_carlo,
)
from backtester.pricing.processes.sampling import Sampling
from tests.models import references
from tests.models.test_formulas import CEV, HESTON, MERTON, MIXTURE

STRIKES = np.array([1e-9, 80, 100, 120])
GBM = GbmProcess(volatility=0.2)
PAIR = GbmProcess(volatility=(0.2, 0.35), correlation=-0.4)
GARCH = GarchProcess(volatility=0.3, long_run_volatility=0.2, alpha=0.05, beta=0.9, leverage=0.06)
SABR = SabrProcess(volatility=0.25, beta=0.6, volatility_of_volatility=0.5, correlation=-0.4)
HISTORY = np.random.default_rng(1).normal(0.002, 0.01, (50, 2))
BOOTSTRAP = BootstrapProcess(log_returns=HISTORY, block_steps=3)
WILD_HESTON = dataclasses.replace(HESTON, mean_reversion=0.5, volatility_of_variance=1.2)


def paths(process, times, sampling, **keys):
    blocks = process.blocks(times=times, forwards=100, sampling=sampling, **keys)
    return np.concatenate([block.prices for block in blocks])


def assert_calls(process, expected, time=0.5):
    found = monte_carlo(
        process=process,
        times=[time / 3, time],
        forwards=100,
        payoff=lambda block: np.maximum(block.prices[:, -1] - STRIKES, 0),
        paths=2**15,
    )
    assert (found.standard_error < 0.03).all()
    np.testing.assert_array_less(np.abs(found.value - expected), 4 * found.standard_error)


@pytest.mark.parametrize("process", [HESTON, WILD_HESTON, MERTON, MIXTURE, CEV])
def test_calls_match_the_formula(process):
    terms = dict(right="call", spot=100, strike=STRIKES, time=0.5, rate=0)
    assert_calls(process, european(process, **terms).value)


def test_gbm_gives_black():
    terms = dict(right="call", forward=100, strike=STRIKES, time=0.5, rate=0)
    assert_calls(GBM, black_76(**terms, volatility=0.2).value)


@pytest.mark.slow
def test_sabr_gives_quantlibs_finite_differences():
    terms = 100, 0.25 * 100**0.4, 0.6, 0.5, -0.4, references.curve(0.0)
    engine = ql.FdSabrVanillaEngine(*terms, 40, 300, 30)
    calls = [references.value(engine, 1, strike, 146) for strike in STRIKES[1:]]
    assert_calls(SABR, [100, *calls], time=0.4)


@pytest.mark.slow
def test_local_volatility_gives_back_its_surface():
    process = dupire_process(
        lambda ratio, years: model_volatility(CEV, forward=1, strike=ratio, time=years)
    )
    terms = dict(right="call", spot=100, strike=STRIKES, time=0.5, rate=0)
    assert_calls(process, european(CEV, **terms).value)


def test_correlated_assets_give_margrabes_value():
    found = monte_carlo(
        process=PAIR,
        times=2,
        forwards=[[100, 90]],
        payoff=lambda block: np.maximum(block.prices[:, 0, 0] - block.prices[:, 0, 1], 0),
        discount=math.exp(-0.1),
    )
    volatility = math.sqrt(0.2**2 + 0.35**2 + 2 * 0.4 * 0.2 * 0.35)
    exact = black_76(right=1, forward=100, strike=90, time=2, rate=0.05, volatility=volatility)
    assert abs(found.value - exact.value) < 4 * found.standard_error < 0.02


def test_garch_follows_its_recursion_and_its_forecast():
    sampling = Sampling(paths=8192)
    (block,) = GARCH.blocks(times=np.arange(31) / 252, forwards=1, sampling=sampling)
    variance = block.volatilities[:, :, 0] ** 2 / 252
    shock = np.diff(np.log(block.prices[:, :, 0])) + variance[:, :-1] / 2
    omega = 0.02 * 0.2**2 / 252
    expected = omega + (0.05 + 0.06 * (shock < 0)) * shock**2 + 0.9 * variance[:, :-1]
    np.testing.assert_allclose(variance[:, 1:], expected, rtol=1e-9)
    last = 252 * variance[:, -1]
    assert abs(last.mean() - (0.04 + 0.05 * 0.98**30)) < 4 * sampling.standard_error(last)


def test_bootstrap_takes_runs_of_whole_rows_and_each_row_equally():
    raw = dataclasses.replace(BOOTSTRAP, centred=False)
    returns = np.diff(np.log(paths(raw, np.arange(7), Sampling(paths=5000))), axis=1)
    rows = np.abs(returns[:, :, :1] - HISTORY[:, 0]).argmin(axis=-1)
    np.testing.assert_allclose(returns, HISTORY[rows], atol=1e-12)
    assert (np.diff(rows.reshape(-1, 3)) % 50 == 1).all()
    assert np.abs(np.bincount(rows.ravel()) - 600).max() < 100
    first = paths(BOOTSTRAP, [1], Sampling(paths=2**14, method="sobol"))
    np.testing.assert_allclose(first.mean(axis=0), 100, atol=0.005)


@pytest.mark.parametrize("method", ["plain", "antithetic", "sobol"])
@pytest.mark.parametrize("process", [PAIR, HESTON, MERTON, GARCH, CEV, SABR, MIXTURE, BOOTSTRAP])
def test_a_path_depends_only_on_the_seed_and_its_number(process, method):
    times, sampling = [0, 0.01, 0.02], Sampling(paths=600, seed=3, method=method)
    whole = paths(process, times, sampling)
    assert (whole[:, 0] == 100).all()
    assert (paths(process, times, sampling, block_paths=177) == whole).all()
    assert (paths(process, times, sampling, first=515, count=1) == whole[515]).all()
    assert (paths(process, times, dataclasses.replace(sampling, paths=7)) == whole[:7]).all()
    assert (paths(process, times, dataclasses.replace(sampling, seed=4)) != whole).any()


@pytest.mark.parametrize("method", ["plain", "antithetic", "sobol"])
@pytest.mark.slow
def test_standard_error_is_the_scatter_between_seeds(method):
    value, error = np.transpose(
        [
            monte_carlo(
                process=GBM,
                times=[0.5, 1],
                forwards=100,
                payoff=lambda block: np.maximum(block.prices.mean(axis=(1, 2)) - 80, 0),
                paths=512,
                seed=seed,
                sampling=method,
            )
            for seed in range(80)
        ]
    )
    assert value.std() == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.25)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: GbmProcess(volatility=20), "less than or equal to 5"),
        (lambda: GbmProcess(volatility=(0.2, 0.2)), "need a correlation"),
        (lambda: GbmProcess(volatility=(0.2,) * 3, correlation=-0.9), "cannot all hold"),
        (lambda: dataclasses.replace(GARCH, beta=0.95), "variance explodes"),
        (lambda: dataclasses.replace(MIXTURE, weights=(0.5, 0.6)), "sum to 1"),
        (lambda: paths(GBM, [1, 1], Sampling()), "times must rise"),
        (lambda: monte_carlo(process=GBM, times=1, forwards=1, payoff=lambda _: 1), "each of"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
