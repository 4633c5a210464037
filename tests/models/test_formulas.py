"""Each model's formula against QuantLib, differences of its own values, and its limits."""

import dataclasses
import math

import numpy as np
import pytest

from backtester import InputError
from backtester.pricing import black_scholes
from backtester.pricing.models import (
    calibrate,
    dupire_process,
    european,
    heston_minimum_variance,
    model_volatility,
)
from backtester.pricing.processes import (
    CevProcess,
    GarchProcess,
    HestonProcess,
    LocalVolatilityProcess,
    MertonProcess,
    MixtureProcess,
)
from tests.models import references

HESTON = HestonProcess(
    volatility=0.2,
    long_run_volatility=0.25,
    mean_reversion=2,
    volatility_of_variance=0.6,
    correlation=-0.7,
)
MERTON = MertonProcess(volatility=0.15, jumps_per_year=0.8, jump_mean=-0.12, jump_deviation=0.15)
MIXTURE = MixtureProcess(weights=(0.2, 0.8), volatility=(0.45, 0.15))
CEV = CevProcess(volatility=0.3, beta=0.4)
MODELS = {"heston": HESTON, "merton": MERTON, "mixture": MIXTURE, "cev": CEV}
TERMS = dict(right=[-1, -1, 1, 1], strike=[75, 100, 95, 125], time=0.7, rate=0.04)


def random_terms(seed):
    random = np.random.default_rng(seed)
    days = int(np.exp(random.uniform(math.log(3), math.log(3650))))
    strike = 100 * math.exp(random.uniform(-0.6, 0.6) * math.sqrt(days / 365))
    rate, dividend_yield = random.uniform(-0.01, 0.08, 2)
    terms = dict(right=random.choice([-1, 1]), spot=100.0, strike=strike, time=days / 365)
    option = terms["right"], strike, days
    return random.uniform, {**terms, "rate": rate, "dividend_yield": dividend_yield}, option


def random_heston(uniform):
    return HestonProcess(
        volatility=uniform(0.08, 0.6),
        long_run_volatility=uniform(0.1, 0.5),
        mean_reversion=uniform(0.1, 6),
        volatility_of_variance=uniform(0.05, 1.8),
        correlation=uniform(-0.95, 0.8),
    )


@pytest.mark.parametrize("seed", range(60))
def test_heston_against_quantlib(seed):
    uniform, terms, option = random_terms(seed)
    process = random_heston(uniform)
    engine = references.heston_engine(process, 100.0, terms["rate"], terms["dividend_yield"])
    expected = references.value(engine, *option)
    assert european(process, **terms).value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_minimum_variance_greeks_follow_the_expected_variance(seed):
    uniform, terms, option = random_terms(seed)
    process, step = random_heston(uniform), 0.02 * math.sqrt(terms["time"])

    def along(spot):
        change = process.correlation * process.volatility_of_variance * math.log(spot / 100)
        rates = terms["rate"], terms["dividend_yield"]
        return references.value(references.heston_engine(process, spot, *rates, change), *option)

    down, middle, up = map(along, (100 - step, 100.0, 100 + step))
    found = heston_minimum_variance(process, **terms)
    assert found.delta == pytest.approx((up - down) / (2 * step), abs=1e-5)
    assert found.gamma == pytest.approx((up - 2 * middle + down) / step**2, abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_merton_against_quantlib(seed):
    uniform, terms, option = random_terms(seed)
    process = MertonProcess(
        volatility=uniform(0.1, 0.4),
        jumps_per_year=uniform(0, 8),
        jump_mean=uniform(-0.3, 0.2),
        jump_deviation=uniform(0.01, 0.3),
    )
    engine = references.merton_engine(process, 100.0, terms["rate"], terms["dividend_yield"])
    expected = references.value(engine, *option)
    assert european(process, **terms).value == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("seed", range(30))
def test_cev_against_quantlib(seed):
    uniform, terms, option = random_terms(seed)
    process = CevProcess(volatility=uniform(0.1, 0.6), beta=uniform(0, 0.97))
    forward = 100 * math.exp((terms["rate"] - terms["dividend_yield"]) * terms["time"])
    expected = references.value(references.cev_engine(process, forward, terms["rate"]), *option)
    assert european(process, **terms).value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("process", [*MODELS.values(), CevProcess(volatility=0.2, beta=0.999)])
def test_delta_and_gamma_are_the_values_derivatives(process):
    def value(spot):
        moved = process
        if isinstance(process, CevProcess):
            level = process.volatility * (spot / 100) ** (process.beta - 1)
            moved = dataclasses.replace(process, volatility=level)
        return european(moved, **TERMS, spot=spot, dividend_yield=0.01).value

    found = european(process, **TERMS, spot=100, dividend_yield=0.01)
    np.testing.assert_allclose(found.delta, (value(100.02) - value(99.98)) / 0.04, atol=1e-6)
    second = (value(100.02) - 2 * value(100) + value(99.98)) / 0.02**2
    np.testing.assert_allclose(found.gamma, second, atol=1e-6)


@pytest.mark.parametrize(
    "process",
    [
        dataclasses.replace(HESTON, long_run_volatility=0.2, volatility_of_variance=0),
        dataclasses.replace(HESTON, mean_reversion=0, volatility_of_variance=0),
        dataclasses.replace(MERTON, volatility=0.2, jumps_per_year=0),
        MixtureProcess(weights=(0.5, 0.5), volatility=(0.2, 0.2)),
        CevProcess(volatility=0.2, beta=1),
    ],
)
def test_each_model_holds_black_scholes(process):
    plain = black_scholes(**TERMS, spot=100, volatility=0.2)
    found = european(process, **TERMS, spot=100)
    np.testing.assert_allclose(found, [plain.value, plain.delta, plain.gamma], atol=1e-7)


@pytest.mark.parametrize("process", MODELS.values())
def test_volatilities_give_back_the_values_from_a_minute_to_thirty_years(process):
    strike, time = np.meshgrid([1, 50, 99, 100, 130, 2000], [0, 2e-6, 0.003, 0.5, 30])
    terms = dict(right="call", spot=100, strike=strike, time=time, rate=0)
    volatility = model_volatility(process, forward=100, strike=strike, time=time)
    assert (volatility > 0.05).all()
    again = black_scholes(**terms, volatility=volatility).value
    np.testing.assert_allclose(again, european(process, **terms).value, atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_calibration_finds_the_parameters_that_made_the_quotes(name):
    time, distance = np.meshgrid([0.1, 0.5, 1.5], np.linspace(-0.4, 0.3, 9))
    quotes = dict(forward=100, strike=100 * np.exp(distance * np.sqrt(time)), time=time)
    volatility = model_volatility(MODELS[name], **quotes)
    volatility[0, 0] = np.nan
    fit = calibrate(name, **quotes, volatility=volatility)
    assert (fit.quotes, fit.converged) == (26, True)
    assert fit.error < 1e-6
    for key, value in vars(MODELS[name]).items():
        assert getattr(fit.process, key) == pytest.approx(value, rel=1e-3)


def test_local_volatility_of_a_cev_surface_is_the_cev_function():
    process = dupire_process(
        lambda ratio, years: model_volatility(CEV, forward=1, strike=ratio, time=years)
    )
    ratio = np.array([0.7, 0.9, 1.0, 1.3])
    np.testing.assert_allclose(process.volatility(ratio, 0.8), 0.3 * ratio**-0.6, atol=1e-4)


def test_local_volatility_grid_gives_cev_greeks():
    process = LocalVolatilityProcess(volatility=lambda ratio, _: 0.3 * ratio**-0.6)
    found, exact = european(process, **TERMS, spot=100), european(CEV, **TERMS, spot=100)
    for ours, theirs, limit in zip(found, exact, (2e-3, 1e-4, 1e-5), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=limit)


@pytest.mark.slow
def test_local_volatility_gives_back_a_heston_surface():
    process = dupire_process(
        lambda ratio, years: model_volatility(HESTON, forward=1, strike=ratio, time=years)
    )
    found, exact = european(process, **TERMS, spot=100), european(HESTON, **TERMS, spot=100)
    np.testing.assert_allclose(found.value, exact.value, atol=5e-3)


def test_falling_total_variance_is_reported():
    heard = []
    process = dupire_process(lambda ratio, years: 0 * ratio + 0.2 / years, heard.append)
    assert process.volatility(np.ones(1), 1.0) == pytest.approx(0.02)
    assert heard == [1.0]


def test_bad_input():
    garch = GarchProcess(volatility=0.2, long_run_volatility=0.2, alpha=0.1, beta=0.8)
    with pytest.raises(InputError, match="no formula"):
        european(garch, **TERMS, spot=100)
    quotes = dict(forward=100, strike=[90, 100], time=1)
    with pytest.raises(InputError, match="needs 5 quotes or more, got 2"):
        calibrate("heston", **quotes, volatility=0.2)
    with pytest.raises(InputError, match="must be a decimal"):
        calibrate("cev", **quotes, volatility=20)
    with pytest.raises(InputError, match="Did you mean 'heston'"):
        calibrate("hestn", **quotes, volatility=0.2)
