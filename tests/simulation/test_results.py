"""A simulation's paths, figures, folder and refusals."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from backtester import Equity, InputError, Strategy, load
from backtester.cli import app
from backtester.pricing import black_scholes
from backtester.pricing.processes.sampling import Sampling
from backtester.simulation.paths import Outcome
from backtester.simulation.statistics import statistics
from backtester.strategies import DeltaHedge, GreekHedge
from tests.simulation.setups import option, simulated

NO_PROCESS = {"spot": None, "volatility": None, "steps": None, "paths": None}
RUN_FILE = """
instrument = [{ type = "equity", symbol = "XYZ" }]
positions = { XYZ = 10 }
[simulation]
process = "bootstrap"
history = "past.csv"
block_steps = 1
centred = false
symbol = "XYZ"
spot = 50
start = 2025-01-06
end = 2025-01-10
paths = 30
"""


def figures(result):
    return result.table("statistics").set_index("measure")


def figures_of(pnl, method="plain"):
    outcome = Outcome(pnl, pnl * 0, np.zeros(len(pnl), int))
    return statistics(outcome, Sampling(paths=len(pnl), method=method))


def test_figures_are_scipys():
    pnl = -np.random.default_rng(0).gamma(3, size=1000)
    found = {name: value for name, (value, _) in figures_of(pnl).items()}
    assert found["pnl_deviation"] == pytest.approx(stats.tstd(pnl))
    assert found["skew"] == pytest.approx(stats.skew(pnl))
    assert found["excess_kurtosis"] == pytest.approx(stats.kurtosis(pnl))
    assert found["quantile_5"] == pytest.approx(np.quantile(pnl, 0.05))
    assert found["expected_shortfall_1"] == pytest.approx(-np.sort(pnl)[:10].mean())


@pytest.mark.parametrize("method", ["plain", "antithetic"])
def test_standard_errors_are_the_scatter_between_samples(method):
    normal = np.random.default_rng(1).standard_normal((200, 5000))
    if method == "antithetic":
        normal[:, 1::2] = -normal[:, ::2]
    samples = [figures_of(-np.exp(0.1 * row), method) for row in normal]
    for name in samples[0].keys() - {"mean_cost", "mean_trades", "median_pnl"}:
        value, error = np.transpose([each[name] for each in samples])
        assert value.std() == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.2), name


def test_prices_grow_at_the_carry_unless_given_a_drift():
    market = {"rate": {"USD": 0.05}, "volatility": {"XYZ": 0.3}, "dividend_yield": {"XYZ": 0.02}}
    for drift, growth in ((None, 0.03), (0.1, 0.1)):
        result = simulated(Strategy(), {"volatility": 0, "drift": drift}, market=market)
        np.testing.assert_allclose(result.table("paths")["last_price"], 100 * math.exp(growth))


def test_given_paths_are_hedged_as_by_hand():
    prices = np.array([[100, 110, 104.0], [100, 95, 90]])
    table = {**NO_PROCESS, "process": "given", "prices": prices}
    market = {"rate": {"USD": 0}, "volatility": {"XYZ": 0.3}}
    call = black_scholes(
        right=1, spot=prices[:, :2], strike=100, time=[1, 0.5], rate=0, volatility=0.3
    )
    expected = call.value[:, 0] + (call.delta * np.diff(prices)).sum(axis=1) - [4, 0]
    found = simulated(DeltaHedge("XYZ"), table, market=market).table("paths")["pnl"]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_fair_hedge_has_no_mean_error_and_gamma_narrows_it():
    keys = dict(
        simulation={"paths": 2000, "steps": 20, "end": "2010-04-01T00:00:00Z"},
        instruments=[Equity("XYZ", fractional=True), option(), option("NEAR", strike=105)],
        unhedged=True,
    )
    delta = figures(simulated(DeltaHedge("XYZ"), **keys))
    gamma = figures(
        simulated(GreekHedge(greeks=["delta", "gamma"], hedges=["XYZ", "NEAR"]), **keys)
    )
    for table in (delta, gamma):
        assert abs(table["value"]["mean_pnl"]) < 3 * table["standard_error"]["mean_pnl"]
    deviations = pd.concat([delta, gamma]).loc["pnl_deviation"]
    assert deviations["unhedged_value"].iloc[0] > 10 * deviations["value"].iloc[0]
    assert deviations["value"].iloc[0] > 5 * deviations["value"].iloc[1]


def test_frontier_runs_each_rule_on_the_same_paths(tmp_path):
    rules = [{"type": "interval", "bars": 1}, {"type": "interval", "bars": 6}]
    rules.append({"type": "delta_band", "tolerance": 0})
    execution = {"fill": "close", "spread": {"fraction": 0.01}}
    table = {"paths": 500, "rules": rules}
    result = simulated(DeltaHedge("XYZ"), table, execution=execution, out=tmp_path / "out")
    often, seldom, band = (row for _, row in result.table("frontier").iterrows())
    assert (
        often["pnl_deviation"] == band["pnl_deviation"] == figures(result)["value"]["pnl_deviation"]
    )
    assert seldom["mean_cost"] < often["mean_cost"]
    assert seldom["pnl_deviation"] > often["pnl_deviation"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(title in page for title in ("Frontier", "P&amp;L by path", "Worst and best paths"))


def test_command_bootstraps_a_file_and_replays_a_path(tmp_path, monkeypatch):
    days = pd.date_range("2020-01-01", periods=9)
    past = pd.DataFrame({"time": days, "symbol": "XYZ", "close": 100 * 1.01 ** np.arange(9)})
    (tmp_path / "runs").mkdir()
    past.to_csv(tmp_path / "runs/past.csv", index=False)
    (tmp_path / "runs/held.toml").write_text(RUN_FILE)
    monkeypatch.chdir(tmp_path)
    for extra in ([], ["--replay", "7"]):
        assert CliRunner().invoke(app, ["simulate", "runs/held.toml", *extra]).exit_code == 0
    paths, expected = pd.read_parquet("out/held/paths.parquet"), 500 * (1.01**4 - 1)
    assert paths["path"].tolist() == list(range(30))
    np.testing.assert_allclose(paths["pnl"], expected)
    assert load("out/held-path-7").pnl == pytest.approx(expected)
    manifest = json.loads((tmp_path / "out/held/run.json").read_text())
    assert (manifest["kind"], manifest["inputs"][0]["rows"]) == ("simulation", 9)

    (tmp_path / "runs/held.toml").write_text(RUN_FILE + "steps = 40")
    refused = CliRunner().invoke(app, ["simulate", "runs/held.toml"])
    assert refused.exit_code == 2
    assert "held.toml: [simulation]: each step takes one past return" in refused.output


def test_a_run_that_ends_early_reports_the_price_and_the_open_option_of_that_time():
    table = {**NO_PROCESS, "process": "given", "prices": [[100, 110, 150]]}
    held = simulated(Strategy(), table, positions={"XYZ": 1}, market={}, end="2010-08-01")
    assert held.table("paths")[["pnl", "last_price"]].values.tolist() == [[10, 110]]
    notices = simulated(Strategy(), table, end="2010-08-01").table("notices")
    assert notices["message"].str.contains("CALL outlives").any()


@pytest.mark.parametrize(("maximum", "starts"), [(0.001, ["stress"]), (8, ["Unhedged:"]), (99, [])])
def test_a_breached_risk_limit_is_told_and_laid_at_the_right_door(maximum, starts):
    # A rise of a fifth costs the bare call about 14, and the hedged one about 2.
    risk = {
        "stress": [{"name": "rally", "price_return": {"XYZ": 0.2}}],
        "limit": [{"measure": "stress", "max_value": maximum}],
    }
    table = {"steps": 1, "paths": 1, "end": "2010-01-02"}
    notices = simulated(DeltaHedge("XYZ"), table, risk=risk, unhedged=True).notices
    messages = notices["message"][notices["kind"] == "limit_breach"]
    assert [each.split()[0] for each in messages] == starts


@pytest.mark.slow
def test_local_volatility_paths_give_back_the_surfaces_price():
    surface = {"type": "cev", "volatility": 0.3, "beta": 0.3, "at_price": 100}
    table = dict(process="local_volatility", volatility=None, surface=surface, steps=1, paths=4096)
    table.update(sampling="sobol", end="2010-02-01T00:00:00Z")
    keys = dict(instruments=[Equity("XYZ")], positions={"XYZ": 1})
    found = simulated(Strategy(), table, **keys).table("paths")["last_price"]
    cev = {**table, "process": "cev", "surface": None, "volatility": 0.3, "beta": 0.3}
    expected = simulated(Strategy(), cev, **keys).table("paths")["last_price"]
    np.testing.assert_allclose(found, expected, atol=0.05)


@pytest.mark.parametrize(
    ("table", "settings", "cause"),
    [
        ({"process": "hestn"}, {}, "Did you mean 'heston'"),
        ({"path": 3}, {}, "unknown key 'path'. Did you mean 'paths'"),
        ({"volatility": 30}, {}, "volatility.*less than or equal to 5"),
        ({"spot": None}, {}, "spot is required"),
        ({"symbol": "XY"}, {}, "Did you mean 'XYZ'"),
        ({"volatility_series": "CALL"}, {}, "name of its own"),
        ({"end": "2009-01-01"}, {}, "must be after start"),
        ({"volatility": [0.2, 0.2], "correlation": 0}, {}, "moves 2 asset"),
        ({**NO_PROCESS, "process": "given", "prices": [[1, np.nan]]}, {}, "above zero"),
        ({}, {"replay": 4}, "they are 0 to 3"),
        ({}, {"data": []}, "takes the place of data"),
        ({}, {"positions": {}}, "nothing to hedge"),
        ({}, {"market": {"rate": {"USD": 0}}}, "no volatility for XYZ"),
        ({}, {"positions": {"CAL": -1}}, "Did you mean 'CALL'"),
    ],
)
def test_bad_input(table, settings, cause):
    with pytest.raises(InputError, match=cause):
        simulated(DeltaHedge("XYZ"), table, **settings)
