import json

import pytest
from typer.testing import CliRunner

from backtester import load
from backtester.cli import app
from tests.building import copy_examples, day
from tests.paper.desks import SHARE, SHORT_CALL, BuyTen, Desk, own, rows


def paper(*words):
    return CliRunner().invoke(app, ["paper", *map(str, words)], catch_exceptions=False)


def test_step_status_pause_and_export_with_report(tmp_path):
    desk = Desk(tmp_path, SHARE + own(BuyTen), rows([100, 103]), paper='cron = "5 21 * * mon-fri"')
    assert paper("status", desk.file).exit_code == 1
    assert "nothing to export" in paper("export", desk.file, "--out", tmp_path / "out").output
    assert not (tmp_path / "paper.db").exists()
    assert "bought 10 XYZ at 100" in paper("step", desk.file, "--now", "2024-01-08").output
    paper("pause", desk.file)
    paper("step", desk.file, "--now", "2024-01-09T16:05:00-05:00")
    shown = paper("status", desk.file, "--json", "--now", day(1.5))
    status = json.loads(shown.output)
    assert (shown.exit_code, status["pnl"], status["paused"]) == (0, 30, True)
    assert (status["data_age_seconds"], status["greeks"][0]["delta"]) == (43_200, 10)
    assert status["next_cycle"] == "2024-01-10T21:05:00+00:00"
    overdue = paper("status", desk.file, "--now", day(2.1))
    assert overdue.exit_code == 1
    assert "the cycle due at 2024-01-10 21:05:00 UTC" in overdue.output
    assert paper("export", desk.file, "--out", tmp_path / "out").exit_code == 0
    assert load(tmp_path / "out").pnl == 30
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000


def test_step_says_why_a_last_line_is_not_used(tmp_path):
    desk = Desk(tmp_path, SHARE + own(BuyTen), rows([100, 103]).rstrip())
    assert "prices.csv waits for its line end" in paper("step", desk.file, "--now", day(1)).output


def test_a_step_back_in_time_is_refused_with_a_way_out(tmp_path):
    desk = Desk(tmp_path, SHARE + own(BuyTen), rows([100, 103]))
    desk.step(30)
    refused = paper("step", desk.file, "--now", day(0))
    assert refused.exit_code == 2
    assert "set another name" in " ".join(refused.output.split())
    desk.edit("[paper]", '[paper]\nname = "again"')
    assert desk.step(0, 1).pnl == 30


def test_a_weekend_does_not_make_data_stale(tmp_path):
    desk = Desk(tmp_path, SHORT_CALL, rows([100], first=4))
    desk.step(4)
    assert [desk.run.status(day(number)).healthy for number in (6, 7, 7.5)] == [True, True, False]


@pytest.mark.parametrize(
    ("keys", "command", "said"),
    [
        ("databse = 1", "step", "[paper]: unknown key 'databse'. Did you mean 'database'?"),
        ('database = "mysql://me:hunter2@127.0.0.1/x"', "step", "sqlite or postgresql"),
        ('database = "sqlite://"', "step", "must be a file"),
        ("max_move.XZY = 0.1", "step", "max_move: there is no symbol 'XZY'"),
        ('webhook = "hunter2"', "step", "webhook must be an address"),
        ('[[paper.feeds]]\ntype = "htp"', "step", "Did you mean 'http'?"),
        ('[[paper.feeds]]\ntype = "htp"', "start", "needs cron or every_seconds"),
        ('every_seconds = 1\n[[paper.feeds]]\ntype = "htp"', "start", "Did you mean 'http'?"),
    ],
)
def test_bad_input_exits_2(keys, command, said, tmp_path):
    outcome = paper(command, Desk(tmp_path, SHARE, rows([100]), paper=keys).file)
    assert outcome.exit_code == 2
    assert said in outcome.output
    assert "hunter2" not in outcome.output


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    desk = Desk(tmp_path, SHARE, rows([100] * 9), paper='database = "sqlite:///prices.csv"')
    before, outcome = desk.data.read_bytes(), paper("step", desk.file)
    assert (outcome.exit_code, desk.data.read_bytes()) == (1, before)
    assert "not a database" in outcome.output


def test_step_tells_of_rows_that_wait_are_misspelt_or_have_changed(tmp_path):
    desk = Desk(tmp_path, SHARE + own(BuyTen), "2024-01-08,XYZ,100\n")
    said = paper("step", desk.file, "--now", day(0)).output
    assert "not known until 2024-01-08 23:59:59 UTC" in said
    desk.step(0.2)
    desk.data.write_text("time,symbol,close\n2024-01-08,XYZ,101\n2024-01-09,XZY,102\n")
    said = paper("step", desk.file, "--now", day(1.2)).output
    assert "new_symbol: XZY is new, and is no instrument. Did you mean 'XYZ'?" in said
    assert "revised_row: XYZ" in said
    assert paper("export", desk.file, "--out", tmp_path / "paper.xlsx").exit_code == 2


def test_the_currency_example_is_rehearsed_as_it_says(tmp_path):
    copy_examples(tmp_path)
    file = tmp_path / "examples/paper_currency_hedge.toml"
    said = [paper("step", file, "--now", f"2024-12-0{n}T15:30:00Z").output for n in (2, 3)]
    assert "sold 1,600,000 " in said[0]
    assert "sold 2,400,000 " in said[1]
    assert "fixing: " in said[1]
