import numpy as np
import pytest
from scipy import stats

from backtester import InputError, risk


def test_historical_tail_by_hand():
    pnl = np.random.default_rng(1).permutation(-np.arange(250.0))
    assert risk.historical_tail(pnl, 0.99) == pytest.approx((247, (249 + 248 + 247 / 2) / 2.5))
    assert risk.historical_tail(-np.arange(100.0), 0.95) == pytest.approx((95, 97))


def test_old_scenarios_weigh_less():
    # The weights are 1, 2, 4 and 8 fifteenths.
    tail = risk.historical_tail([-10, -5, -1, 3], 0.75, decay=0.5)
    assert tail == pytest.approx((1, (10 + 2 * 5 + 0.75 * 1) / 3.75))


def test_normal_tail_is_the_integral():
    law = stats.norm(-2, 30)
    edge = law.ppf(0.975)
    expected = edge, law.expect(lb=edge, conditional=True)
    assert risk.normal_tail(30, 0.975, mean=2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_traffic_light_and_coverage(count, zone):
    found = risk.breach_test(np.arange(250) < count, 0.99)
    second_opinion = stats.power_divergence([count, 250 - count], [2.5, 247.5], lambda_=0)
    assert (found.zone, found.coverage_p_value) == (zone, pytest.approx(second_opinion.pvalue))


def test_clustered_breaches_fail_independence():
    flags = np.isin(np.arange(500), [50, 51, 52, 300, 301])
    table = stats.contingency.crosstab(flags[:-1], flags[1:]).count
    second_opinion = stats.chi2_contingency(table, correction=False, lambda_=0)
    found = risk.breach_test(flags, 0.99)
    assert found.independence_p_value == pytest.approx(second_opinion.pvalue, rel=1e-6, abs=0)
    assert found.coverage_p_value > 0.99
    assert found.joint_p_value < 1e-3


def test_components_are_the_singular_vectors():
    changes = np.random.default_rng(2).normal(size=(200, 4)) @ np.tri(4)
    _, sizes, vectors = np.linalg.svd(changes - changes.mean(axis=0))
    found = risk.principal_components(changes, 4)
    assert np.abs(found.loadings) == pytest.approx(np.abs(vectors))
    assert found.deviations == pytest.approx(sizes / 199**0.5)
    held = np.array([3.0, -1, 2, -5])
    variance = np.sum((found.exposures(held) * found.deviations) ** 2)
    assert variance == pytest.approx(np.var(changes @ held, ddof=1))


@pytest.mark.parametrize(
    "keep",
    [
        "value pv01",
        "value volatility",
        "duration volatility",
        "pv01 volatility",
        "value duration volatility",
    ],
)
def test_maps_keep_what_they_promise(keep):
    random, grid = np.random.default_rng(3), np.array([0.5, 1, 2, 5, 10])
    for years in random.uniform(0.5, 10, 30):
        sizes = random.uniform(0.005, 0.01, 5)
        covariance = np.outer(sizes, sizes) * 0.9 ** np.abs(grid - grid[:, None])
        amounts = risk.map_cash_flows(
            present_values=-1, years=years, vertices=grid, keep=keep.split(), covariance=covariance
        )
        kept = {
            "value": amounts.sum() / -1,
            "pv01": amounts @ grid / -years,
            "duration": amounts @ grid / amounts.sum() / years,
            "volatility": amounts @ covariance @ amounts / np.interp(years, grid, sizes**2),
        }
        assert [kept[name] for name in keep.split()] == pytest.approx([1] * len(keep.split()))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: risk.historical_tail(np.zeros(99), 0.99), "100 scenarios or more"),
        (lambda: risk.historical_tail([np.nan] * 200, 0.99), "pnl must be finite"),
        (lambda: risk.normal_tail(1, 99), "write a decimal"),
        (lambda: risk.breach_test([0.3], 0.99), "True and False"),
        (lambda: risk.principal_components(np.zeros((9, 3))), "never change"),
        (lambda: risk.map_cash_flows(present_values=1, years=1, vertices=[2, 1]), "must rise"),
        (lambda: risk.map_cash_flows(present_values=1, years=1, vertices=[1], keep=["pv"]), "pv01"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
