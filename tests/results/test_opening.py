"""Opening one folder or many, and comparing them."""

import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from backtester import InputError, load
from backtester.cli import app
from tests.results.browser import check_is_drawn, opened
from tests.results.making import of_tables, traded

PRICES = [100, 103, 99, 104, 101]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    root = tmp_path_factory.mktemp("written")
    traded(PRICES, [10], out=root / "free" / "out")
    traded(PRICES, [10], out=root / "dear" / "out", costs={"commission": {"per_order": 4}})
    return root


@pytest.fixture
def pair(written, tmp_path):
    shutil.copytree(written, tmp_path, dirs_exist_ok=True)
    return [tmp_path / "free" / "out", tmp_path / "dear" / "out"]


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def change_manifest(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-30])


def double_the_equity(path):
    table = pd.read_parquet(path)
    table.assign(equity=2 * table["equity"]).to_parquet(path)


def spoil_the_first_page(path):
    content = path.read_bytes()
    path.write_bytes(content[:4] + b"\xff" * 40 + content[44:])


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda folder: cut_short(folder / "fills.parquet"), "fills.parquet is cut short"),
        (
            lambda folder: spoil_the_first_page(folder / "equity.parquet"),
            "equity.parquet is damaged",
        ),
        (lambda folder: cut_short(folder / "run.json"), "run.json is damaged"),
        (lambda folder: (folder / "risk.parquet").unlink(), "risk.parquet is missing"),
        (lambda folder: (folder / "run.json").unlink(), "not a result folder"),
        (lambda folder: change_manifest(folder, finished=False), "did not finish"),
        (lambda folder: change_manifest(folder, format_version=2), "upgrade"),
        (lambda folder: double_the_equity(folder / "equity.parquet"), "has been changed"),
        (
            lambda folder: change_manifest(folder, starting_equity=None),
            "starting_equity is missing",
        ),
        (lambda folder: change_manifest(folder, settings=[1]), "settings is missing or malformed"),
        (lambda folder: change_manifest(folder, inputs=[{}]), "inputs is missing or malformed"),
    ],
)
def test_a_harmed_folder_gets_a_clear_message(pair, harm, said):
    page = (pair[0] / "report.html").read_bytes()
    harm(pair[0])
    for outcome in (command("report", pair[0]), command("compare", *pair)):
        assert outcome.exit_code == 2
        assert said in outcome.stderr
    assert (pair[0] / "report.html").read_bytes() == page


def test_report_checks_a_table_that_it_does_not_draw(pair):
    journal = pd.read_parquet(pair[0] / "journal.parquet")
    journal.assign(amount=0.0).to_parquet(pair[0] / "journal.parquet")
    assert "journal.parquet is damaged or has been changed" in command("report", pair[0]).stderr


def test_a_saved_result_reads_as_it_was(tmp_path):
    result = traded(PRICES, [10, -20, 10])
    result.save(tmp_path / "out")
    assert load(tmp_path / "out").summary().equals(result.summary())
    assert load(tmp_path / "out").round_trips.equals(result.round_trips)


def test_batches_refuse_an_unknown_column(pair):
    for result in (load(pair[0]), traded(PRICES, [10])):
        with pytest.raises(InputError, match="no column 'equty'"):
            list(result.batches("equity", ["equty"]))


def test_many_folders_open_one_by_one(pair, tmp_path):
    results = load([*pair, tmp_path / "gone" / "out"])
    assert list(results) == ["free/out", "dear/out", "gone/out"]
    assert results["dear/out"].pnl == 6
    with pytest.raises(InputError, match="no such folder"):
        results["gone/out"]


def test_many_folders_side_by_side(pair):
    results = load(pair)
    assert results.summary().loc["pnl"].to_dict() == {"free/out": 10, "dear/out": 6}
    differences = results.differences()
    assert differences.loc["execution.commission.per_order"].tolist() == [None, 4]
    assert all(key.startswith("execution.commission.") for key in differences.index)
    assert results.table("fills")["fee"].to_dict() == {"free/out": 0, "dear/out": 4}
    assert [trace.y[-1] for trace in results.plot().data] == [10, 6]


def test_compare_shows_figures_and_what_differs(pair, tmp_path):
    lines = [line.split() for line in command("compare", *pair).stdout.splitlines()]
    assert ["P&L", "10.00", "6.00", "USD"] in lines
    assert ["execution.commission.per_order", "4"] in lines
    assert ["Fees", "0.00", "-4.00"] in lines

    traded(PRICES, [10], out=tmp_path / "same")
    assert "No setting differs" in command("compare", pair[0], tmp_path / "same").stdout
    traded([*PRICES[:-1], 102], [10], out=tmp_path / "other")
    assert "inputs.1.sha256" in command("compare", pair[0], tmp_path / "other").stdout
    assert "given twice" in command("compare", pair[0], pair[0]).stderr
    assert "two or more" in command("compare", pair[0]).stderr


def test_many_settings_of_one_run_alone_are_counted(pair, tmp_path):
    ladders = [{"days": [days]} for days in range(9)]
    traded(PRICES, [10], out=tmp_path / "risk", risk={"ladder": ladders}, cash=5000)
    output = command("compare", pair[0], tmp_path / "risk").stdout
    lines = [line.split() for line in output.partition("Settings that differ")[2].splitlines()]
    assert ["cash", "10,000", "5,000"] in lines
    assert ["risk.*", "36", "more"] in lines
    assert output.index("P&L") < output.index("Settings that differ")


def test_runs_in_two_currencies_do_not_share_a_unit(pair, tmp_path):
    traded(PRICES, [10], out=tmp_path / "euro", currency="EUR")
    assert "own currency" in command("compare", pair[0], tmp_path / "euro").stdout
    with pytest.raises(InputError, match="one currency"):
        load([pair[0], tmp_path / "euro"]).plot()


@pytest.mark.slow
def test_the_comparison_opens_in_a_browser(pair, tmp_path):
    assert command("compare", *pair, "--out", tmp_path / "both.html").exit_code == 0
    with opened(tmp_path / "both.html") as page:
        check_is_drawn(page)
        assert page.locator(".legendtext").all_text_contents() == ["free/out", "dear/out"]


def test_a_run_with_no_attribution_is_not_compared_as_zero(pair, tmp_path):
    of_tables({"paths": pd.DataFrame({"path": [0, 1], "pnl": [1.0, 2.0]})}, "simulation").save(
        tmp_path / "paths"
    )
    lines = [
        each.split() for each in command("compare", *pair, tmp_path / "paths").stdout.splitlines()
    ]
    assert ["Fees", "0.00", "-4.00", "n/a"] in lines
