from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtester import InputError
from backtester.cli import app
from backtester.results import export
from tests.results.making import of_tables, traded

PRICES = [100, 103.25, 99, 104, 101]
FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", " =1+1", "\t=1", "'quoted"]
WORDS = ["{=1+1}", "https://example.com", "</script><b>", "<r>&</r>", 'a,"b"\n=c', "007", "Zürich"]


def with_text():
    def also(context, bar):
        for text in FORMULAS + WORDS if bar.close == 100 else ():
            context.record("own", **{"=name": text, "level": -1.5})

    return traded(PRICES, [10, -10], symbol="=1+1", also=also)


def test_csv_files_hold_the_tables_and_no_formula(tmp_path):
    result = with_text()
    result.export(tmp_path / "csv")
    equity = pd.read_csv(tmp_path / "csv/equity.csv", parse_dates=["time"])
    pd.testing.assert_frame_equal(equity, result.equity, check_dtype=False)
    assert pd.read_csv(tmp_path / "csv/fills.csv")["symbol"].tolist() == ["'=1+1"] * 2
    own = pd.read_csv(tmp_path / "csv/records/own.csv")
    assert own["'=name"].tolist() == [f"'{each}" for each in FORMULAS] + WORDS
    assert (own["level"] == -1.5).all()
    assert pd.read_csv(tmp_path / "csv/summary.csv", index_col=0).loc["pnl", "value"] == 32.5


def test_a_workbook_holds_the_tables_and_no_formula(tmp_path):
    with_text().export(tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert [cell.value for cell in book["records own"]["B"]] == ["=name", *FORMULAS, *WORDS]
    second_fill = [cell.value for cell in book["fills"][3][:4]]
    assert second_fill == [datetime(2024, 1, 2, 21), "=1+1", -10, 103.25]


def test_a_long_table_goes_on_in_more_sheets_and_days_keep_their_date(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "ROWS_PER_SHEET", 2)
    time = pd.date_range("2024-01-01 23:59:59.999999", periods=5, tz="UTC")
    name = f"records/{'long_' * 10}"
    of_tables({name: pd.DataFrame({"time": time, "x": range(5)})}).export(tmp_path / "run.xlsx")
    sheets = pd.read_excel(tmp_path / "run.xlsx", sheet_name=None, engine="calamine")
    rows = pd.concat(each for title, each in sheets.items() if title.startswith("records"))
    assert rows["x"].tolist() == [0, 1, 2, 3, 4]
    assert rows["time (UTC)"].dt.day.tolist() == [1, 2, 3, 4, 5]


def test_an_export_replaces_an_earlier_one_unless_it_was_edited(tmp_path):
    for name in ("run.xlsx", "csv"):
        for size in (10, 20):
            traded(PRICES, [size]).export(tmp_path / name, tables=["fills"])
    assert pd.read_csv(tmp_path / "csv/fills.csv")["quantity"].tolist() == [20]
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert book["fills"]["C2"].value == 20
    assert ("fills", "fee", "own", "Commission and tax") in book["columns"].values
    book.properties.lastModifiedBy = "an analyst"
    book.save(tmp_path / "run.xlsx")
    with pytest.raises(InputError, match="is there already"):
        traded(PRICES, [10]).export(tmp_path / "run.xlsx")


def test_the_command_exports_one_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    traded(PRICES, [10], out="out")
    outcome = CliRunner().invoke(app, ["export", "out", "--out", "f.csv", "--table", "fills"])
    assert outcome.exit_code == 0
    assert pd.read_csv("f.csv")["price"].tolist() == [100]


@pytest.mark.parametrize(
    ("name", "tables", "said"),
    [
        ("kept.csv", None, "one table"),
        ("kept.xlsx", ["fils"], "'fills'"),
        ("kept.xlsx", None, "is there already"),
        ("kept.csv", ["fills"], "is there already"),
        ("kept.txt", None, "xlsx"),
    ],
)
def test_a_refused_export_leaves_the_file_alone(tmp_path, name, tables, said):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=said):
        traded(PRICES, [10]).export(tmp_path / name, tables=tables)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
