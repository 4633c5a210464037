import numpy as np
import pytest

from backtester import InputError
from backtester.hedging import exact_hedge
from backtester.hedging.constrained import HedgeProblem, constrained_hedge
from backtester.hedging.replication import replicate
from tests.options.chains import greeks

SHARE = [1.0, 0.0, 0.0]


def call(days, strike=100, spot=100):
    return greeks(1, spot, strike, days / 365, 0.2)


def problem(risk, unit_risk, **given):
    unit_risk = np.array(unit_risk, dtype=float)
    rows, hedges = unit_risk.shape
    fields = (
        {"band": 0, "weight": 1},
        {"held": 0, "lot": 0, "limit": np.inf, "largest": np.inf, "cost": 0},
    )
    arrays = {
        name: np.ones(size) * given.pop(name, default)
        for size, defaults in zip((rows, hedges), fields, strict=True)
        for name, default in defaults.items()
    }
    return HedgeProblem(risk=np.array(risk, dtype=float), unit_risk=unit_risk, **arrays, **given)


def test_many_paths_at_once_agree_with_a_linear_solve():
    random = np.random.default_rng(1)
    unit = random.normal(size=(2000, 4, 4)) * np.array([1, 1e-3, 50, 1e4])[:, None]
    risk = random.normal(size=(2000, 4))
    found = exact_hedge(risk, unit)
    np.testing.assert_allclose(
        found.positions, np.linalg.solve(unit, -risk[..., None])[..., 0], rtol=1e-7
    )
    assert not found.singular.any()
    assert exact_hedge(risk, unit[0]).positions.shape == exact_hedge(risk[0], unit).positions.shape


@pytest.mark.parametrize("second", [call(90, 110), call(91)])
def test_options_of_one_expiry_or_nearly_cannot_set_gamma_and_vega_apart(second):
    found = exact_hedge(
        -100 * call(180), np.array([SHARE, call(90), second]).T, [np.inf, 2000, 2000]
    )
    assert found.singular.tolist() == [False, False, True]
    assert found.left[:2] == pytest.approx([0, 0], abs=1e-9)
    assert np.abs(found.positions).max() < 100


def test_a_greek_that_follows_the_others_to_zero_is_not_singular():
    found = exact_hedge(-100 * call(90, 95), np.array([SHARE, call(90), call(90, 110)]).T)
    assert not found.singular.any()
    assert found.left == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_useless_option_is_left_alone_on_its_own_path_only():
    unit = np.array([[SHARE, call(5, spot=spot)] for spot in (100, 130, 70, 1e4)])[
        ..., :2
    ].swapaxes(1, 2)
    found = exact_hedge([-50, -3], unit, [np.inf, 2000])
    assert found.singular[:, 1].tolist() == [False, True, True, True]
    np.testing.assert_allclose(found.positions[1:], [[50, 0]] * 3, atol=1e-9)


def test_shapes_and_gaps_are_refused():
    with pytest.raises(InputError, match="a row for each greek"):
        exact_hedge([1, 2, 3], np.eye(2))
    with pytest.raises(InputError, match="finite"):
        exact_hedge([1, np.nan], np.eye(2))


UNIT, BOUNDED = [[1, 50], [0, 4]], [np.inf, 1e3]


def test_shares_mend_the_delta_that_whole_options_leave():
    found = constrained_hedge(problem([-300.2, -41], UNIT, lot=1, largest=BOUNDED))
    assert found.positions.tolist() == [-200, 10]
    assert found.left == pytest.approx([-0.2, -1])


def test_a_limit_leaves_gamma_but_no_delta():
    found = constrained_hedge(
        problem([-300, -40], UNIT, lot=1, limit=[np.inf, 6.5], largest=BOUNDED)
    )
    assert (found.positions.tolist(), found.left.tolist()) == ([0, 6], [0, -16])
    assert found.limited.tolist() == [False, True]


def test_a_band_is_reached_with_the_least_trade():
    found = constrained_hedge(
        problem([-300, -40], UNIT, band=[0, 10], lot=1, cost=[0.01, 5], largest=BOUNDED)
    )
    assert found.positions.tolist() == [-100, 8]


@pytest.mark.parametrize(("cost", "positions"), [([0, 5, 20], [10, 0]), ([0, 5, 9], [0, 5])])
def test_the_cheaper_source_of_gamma_is_used(cost, positions):
    found = constrained_hedge(
        problem([0, -40], [[1, 50, 50], [0, 4, 8]], cost=cost, largest=[np.inf, 1e3, 1e3])
    )
    assert found.positions[1:] == pytest.approx(positions, abs=1e-6)


@pytest.mark.parametrize(("cost_weight", "options"), [(0.7, 10), (0.9, 0)])
def test_risk_is_removed_only_when_it_is_worth_the_cost(cost_weight, options):
    found = constrained_hedge(
        problem([0, -40], UNIT, cost=[0, 5], cost_weight=cost_weight, largest=BOUNDED)
    )
    assert found.positions == pytest.approx([-50 * options, options], abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_random_hedges_keep_to_lots_and_limits_and_never_add_risk(seed):
    random = np.random.default_rng(seed)
    options = [100 * call(random.integers(20, 400), random.uniform(90, 110)) for _ in range(3)]
    given = problem(
        random.normal(size=3) * 30 * options[0],
        np.array([SHARE, *options]).T,
        weight=[1, 0.5, 0.01],
        lot=[1, 1, 5, 1],
        limit=[np.inf, *random.integers(5, 80, 3)],
        largest=[np.inf, 600, 600, 600],
        cost=random.uniform(0, 5, 4),
        held=[0, *random.integers(-4, 4, 3) * 5],
    )
    found = constrained_hedge(given)
    assert (found.positions % given.lot == 0).all()
    assert (abs(found.positions) <= given.limit).all()
    assert abs(found.left[0]) <= 0.5 + 1e-9
    if not found.singular.any():
        assert abs(found.left) @ given.weight <= abs(given.risk) @ given.weight


def test_a_cheap_hedge_does_not_swell_a_greek_that_cannot_be_set():
    unit = [[1, 0, 0], [0, 1, 1], [0, 10, 10.5]]
    given = problem([0, -100, -900], unit, cost=[0, 5, 1], largest=[np.inf, 200, 200])
    found = constrained_hedge(given)
    assert found.singular.tolist() == [False, False, True]
    assert found.positions == pytest.approx([0, 50, 50])


def paid(replica, prices):
    moves = np.array(prices)[:, None] - replica.strikes
    return (
        replica.cash + np.maximum(moves, 0) @ replica.calls + np.maximum(-moves, 0) @ replica.puts
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_replica_pays_the_line_and_on_fixed_strikes_pays_it_at_each(seed):
    random = np.random.default_rng(seed)
    prices, payoffs = [50, *np.sort(random.uniform(70, 130, 5)), 150], random.normal(size=7)
    line = {"prices": prices, "payoffs": payoffs, "spot": random.uniform(60, 140)}
    ends, strikes = random.uniform(50, 150, 50), np.arange(60, 141, 5)
    assert paid(replicate(**line), ends) == pytest.approx(np.interp(ends, prices, payoffs))
    assert paid(replicate(**line, strikes=strikes), strikes) == pytest.approx(
        np.interp(strikes, prices, payoffs)
    )
