import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtester import InputError, Strategy, simulate_file
from backtester.cli import app
from backtester.engine.run import run_settings
from backtester.feeds import replay
from backtester.results.analysis import Analysis
from backtester.results.report.sections.sweep import HeatMap
from backtester.results.report.sections.sweep import sweep as sweep_section
from backtester.runfile import RunFile
from backtester.sweep import sweep_file
from tests.sweep.building import own_strategy, run_file

pytestmark = pytest.mark.usefixtures("ran")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def readings(monkeypatch):
    sources, reader = [], replay.Reader
    monkeypatch.setattr(replay, "Reader", lambda *given: sources.append(1) or reader(*given))
    return sources


def test_rows_are_the_hand_worked_pnl(tmp_path):
    shares = []
    keys = {"positions.XYZ": np.array([1, -2]), "run.end": [date(2024, 1, 2), date(2024, 1, 3)]}
    result = sweep_file(run_file(tmp_path), sweep=keys, progress=shares.append)
    rows = result.table("sweep")
    assert rows["pnl"].tolist() == [4, 7, -8, -14]
    assert rows["positions.XYZ"].tolist() == [1, 1, -2, -2]
    assert rows["run.end"].tolist() == keys["run.end"] * 2
    assert result.manifest["sweep"]["best_run"] == 1
    assert shares == [0.25, 0.5, 0.75, 1]


def test_the_command_keeps_a_failed_run_as_a_row_and_its_text_as_text(tmp_path):
    path = own_strategy(tmp_path, "[sweep]\nstrategy.shares = [1, 2, 5]", "raise", "unlucky")
    done = CliRunner().invoke(app, ["sweep", str(path), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.output
    assert "1 run failed" in done.output
    rows = pd.read_parquet(tmp_path / "out/sweep.parquet")
    assert rows["pnl"].fillna(-1).tolist() == [7, -1, 35]
    assert rows["error"].str.contains("is unlucky").tolist() == [False, True, False]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert '"z":[[7.0,null,35.0]]' in page
    assert "&lt;b&gt;two" in page
    assert "<b>two" not in page


def test_a_missing_file_fails_only_its_own_run(tmp_path):
    keys = {"data.1.path": ["gone.csv", "../prices"], "positions.XYZ": [1]}
    rows = sweep_file(run_file(tmp_path), sweep=keys).table("sweep")
    assert "gone.csv does not exist" in rows["error"][0]
    assert rows["pnl"][1] == 7


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", [], "has no [sweep] table"),
        ("[sweep]\nrun.csh = [1, 2, 3]", [], "Did you mean 'cash'"),
        ("[sweep]\nexecution.sprad.points = [1, 2, 3]", [], "Did you mean 'spread'"),
        ("[sweep]\nrun.cash = [1, 2, 3]\nmaximise = 'sharp'", [], "Did you mean 'sharpe'"),
        ("[sweep]\nrun.cash = ['a']", [], "every run failed"),
        ("[sweep]\nrun.cash.USD = [1]", [], "run.cash is 1000"),
        ("[sweep]\nrun.cash = [1]", ["--workers", "0"], "1 or more"),
        ("[sweep]\nrun.cash = [1]", ["--workers", "1", "--scheduler", "127.0.0.1:0"], "not both"),
    ],
)
def test_bad_input_stops_at_once(text, options, cause, tmp_path, ran):
    path = run_file(tmp_path, text)
    done = CliRunner().invoke(app, ["sweep", str(path), "--out", str(tmp_path / "out"), *options])
    assert (done.exit_code, cause in done.output) == (2, True), done.output
    assert len(ran) <= 1
    assert not (tmp_path / "out").exists()


def test_a_strategy_in_place_of_the_file_is_told_what_to_do():
    with pytest.raises(InputError, match="takes the path of a run file, not a Strategy"):
        sweep_file(Strategy(), sweep={"run.cash": [1]})


def test_a_folder_of_other_files_is_refused_before_any_run(tmp_path, ran):
    with pytest.raises(InputError, match="left as it is"):
        sweep_file(run_file(tmp_path), sweep={"run.cash": [1]}, out=tmp_path / "prices")
    assert not ran


def test_data_is_read_once_unless_a_setting_changes_how(tmp_path, readings):
    path = run_file(tmp_path, "[positions]\nXYZ = 1")
    keys = {"instrument.XYZ.multiplier": [1, 10], "run.cash": [1, 2]}
    assert sweep_file(path, sweep=keys).table("sweep")["pnl"].tolist() == [7, 7, 70, 70]
    assert len(readings) == 1
    # At 17:00 UTC on the 3rd, London has closed and New York has not.
    keys = {
        "run.cash": [1, 2],
        "instrument.XYZ.calendar": ["XNYS", "XLON"],
        "run.end": ["2024-01-03T17:00:00Z"],
    }
    assert sweep_file(path, sweep=keys).table("sweep")["pnl"].tolist() == [4, 7, 4, 7]
    assert len(readings) == 3


@pytest.mark.parametrize(
    ("example", "end", "values"),
    [
        ("futures_roll", "2022-04-30", {"strategy.days_before_expiry": [1, 8]}),
        ("futures_roll", "2022-04-30", {"instrument.OIL.multiplier": [10, 1000]}),
        pytest.param("greek_hedge", "2023-03-06", {"run.cash": [1e6, 2e6]}, marks=pytest.mark.slow),
    ],
)
def test_chains_read_once_give_what_separate_runs_give(example, end, values):
    path = EXAMPLES / f"{example}.toml"
    rows = sweep_file(path, sweep={**values, "run.end": [end]}).table("sweep")
    ((key, tried),) = values.items()
    for number, value in enumerate(tried):
        tables, parts = tomllib.loads(path.read_text()), key.split(".")
        (tables[parts[0]][0] if len(parts) == 3 else tables[parts[0]])[parts[-1]] = value
        file = RunFile(path, tables)
        alone = run_settings(file.strategy(), file.settings(end=end))
        assert rows["pnl"][number] == alone.pnl != 0
        assert rows["notices"][number] == len(alone.notices)


def test_a_simulation_gives_its_mean_pnl():
    path = EXAMPLES / "sweep_simulation.toml"
    keys = {"simulation.seed": [7, 1], "minimise": "pnl_deviation"}
    row, alone = sweep_file(path, sweep=keys).table("sweep").iloc[1], simulate_file(path).summary()
    assert (row["pnl"], row["pnl_deviation"]) == (alone["mean_pnl"], alone["pnl_deviation"])


def test_a_bootstrap_reads_its_history_once(tmp_path, readings):
    path = run_file(tmp_path, closes=[100, 101, 99, 102, 100, 103])
    path.write_text("""
        instrument = [{ type = "equity", symbol = "XYZ" }]
        positions = { XYZ = 1 }
        market.rate.USD = 0
        sweep.positions.XYZ = [1, 2]
        [simulation]
        process = "bootstrap"
        history = "../prices/XYZ.csv"
        block_steps = 2
        symbol = "XYZ"
        spot = 100
        start = 2025-01-06
        end = 2025-01-09
        steps = 3
        paths = 10
    """)
    one, two = sweep_file(path).table("sweep")["pnl"]
    assert two == pytest.approx(2 * one)
    assert len(readings) == 1


def heat_maps(result):
    blocks = sweep_section.build(Analysis(result))
    return {each.title: each.figure()["data"][0] for each in blocks if isinstance(each, HeatMap)}


def test_heat_map_cells_average_over_the_other_keys(tmp_path):
    keys = {
        "positions.XYZ": [10, -10],
        "instrument.XYZ.multiplier": [1, 2, 3],
        "run.end": [date(2024, 1, 2), date(2024, 1, 3)],
    }
    maps = heat_maps(sweep_file(run_file(tmp_path), sweep=keys))
    by_multiplier = maps["P&L by positions.XYZ and instrument.XYZ.multiplier"]
    assert (by_multiplier["x"], by_multiplier["y"]) == (["-10", "10"], ["1", "2", "3"])
    assert by_multiplier["z"] == [[-55, 55], [-110, 110], [-165, 165]]
    assert maps["P&L by positions.XYZ and run.end"]["z"] == [[-80, 80], [-140, 140]]


@pytest.mark.slow
def test_random_samples_are_mapped_in_bins(tmp_path):
    keys = {"samples": 12, "instrument.XYZ.multiplier": {"from": 1, "to": 9}, "positions.XYZ": [1]}
    result = sweep_file(run_file(tmp_path), sweep=keys)
    rows, cells = (
        result.table("sweep"),
        heat_maps(result)["P&L by instrument.XYZ.multiplier"]["z"][0],
    )
    assert rows["pnl"].tolist() == pytest.approx(7 * rows["instrument.XYZ.multiplier"])
    assert len(cells) == 8
    assert list(cells) == sorted(cells)
