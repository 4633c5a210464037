import json

import pytest

from backtester import InputError, run_file
from tests.building import check_books

RUN = """
[run]
cash = 100

[[data]]
path = "prices.csv"

[[instrument]]
type = "equity"
symbol = "XYZ"

[positions]
XYZ = 2
"""
PRICES = "time,symbol,close\n2024-01-08,XYZ,10\n2024-01-09,XYZ,13\n"


def write(folder, text=RUN, prices=PRICES, encoding="utf-8"):
    (folder / "prices.csv").write_text(prices)
    (folder / "run.toml").write_bytes(text.encode(encoding))
    return folder / "run.toml"


@pytest.mark.parametrize("name", ["textbook-hedge", "sp500-hedge", "wti-roll", "wti-negative"])
def test_the_reference_runs(shared, name):
    expected = json.loads((shared / "runs" / name / "expected.json").read_text())
    result = run_file(shared / "runs" / name / "run.toml")
    check_books(result)
    assert result.pnl == pytest.approx(expected["final_pnl"], abs=expected["tolerance"])
    assert len(result.fills) == expected.get("fills", len(result.fills))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_run_file_as_editors_save_it(tmp_path, encoding, line_end):
    assert run_file(write(tmp_path, RUN.replace("\n", line_end), encoding=encoding)).pnl == 6


def test_a_strategy_beside_the_run_file(tmp_path):
    (tmp_path / "beside_run_file.py").write_text(
        "from backtester import Strategy\n"
        "class Buy(Strategy):\n"
        "    def __init__(self, size): self.size = size\n"
        "    def on_start(self, context): context.order('XYZ', self.size)\n"
    )
    table = RUN + '[strategy]\ntype = "beside_run_file:Buy"\n'
    result = run_file(write(tmp_path, table + "size = 7"))
    assert result.fills.quantity.tolist() == [2, 7]
    assert result.manifest["strategy"] == {"type": "buy", "size": 7}
    with pytest.raises(InputError, match=r"unknown key 'sise'\. Did you mean 'size'"):
        run_file(write(tmp_path, table + "sise = 7"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cash =", "csah =", r"\[run\]: unknown key 'csah'. Did you mean 'cash'"),
        ("100", "true", "cash: expected a number"),
        ("100", "nan", "cash: should be a finite number"),
        ("[positions]", "[position]", "Did you mean 'positions'"),
        ("[[data]]", "[data]", "double brackets"),
        ("path =", "pth =", r"\[\[data\]\] number 1.*Did you mean 'path'"),
        ("prices.csv", "absent.csv", "absent.csv"),
        ('"equity"', '"equty"', r"\[\[instrument\]\] number 1.*Did you mean 'equity'"),
        ('type = "equity"', "", "type is required"),
        ("XYZ = 2", "XZY = 2", "positions: 'XZY' is not in the data.*Did you mean 'XYZ'"),
        ("XYZ = 2", "XYZ = 2.5", "not a multiple of its lot"),
        ("XYZ = 2", "XYZ = = 2", "line 13"),
        ("prices.csv", "C:\\Users\\p.csv", "Write a path with /"),
        ("cash = 100", "start = 2030-01-01", "there is no data for XYZ from 2030-01-01"),
        ("cash = 100", "start = 2024-02-01\nend = 2024-01-01", "is after end"),
        (
            "[run]",
            "[execution]\nfil = 'close'\n[run]",
            "execution: unknown key 'fil'. Did you mean 'fill'",
        ),
        (
            "[run]",
            "[execution.commission]\nper_unti = 1\n[run]",
            "execution.commission: .*'per_unit'",
        ),
        ("[run]", "[market.rate]\nUSD = 5\n[run]", "rate.USD: .*as a decimal is 500%"),
        ("[run]", "[market.rate]\nusd = 0.05\n[run]", "'usd' is neither a currency"),
        ("[run]", "[market.volatility]\nXYZ = {series = 'VIX'}\n[run]", "'VIX' is not in the data"),
        ("[run]", "[strategy]\ntype = 'delta_hegde'\n[run]", "Did you mean 'delta_hedge'"),
        ("[run]", "[strategy]\ntype = 'no_such:Thing'\n[run]", "cannot be imported"),
        ("[run]", "[strategy]\ntype = 'os:system'\n[run]", "subclass of Strategy"),
        ('symbol = "XYZ"', 'symbol = "XYZ"\ncalendar = "XNSY"', "unknown calendar 'XNSY'"),
    ],
)
def test_a_bad_run_file_names_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"run.toml: .*{message}"):
        run_file(write(tmp_path, RUN.replace(old, new)))


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ("", "prices.csv has no data"),
        ("time,symbol,close\n", "prices.csv has no data"),
        (PRICES + "2024-01-09,XYZ,14\n", "XYZ.*2024-01-09|2024-01-09.*XYZ"),
    ],
)
def test_bad_data_names_the_file(tmp_path, prices, message):
    with pytest.raises(InputError, match=message):
        run_file(write(tmp_path, prices=prices))


def test_a_missing_run_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: No such file"):
        run_file(tmp_path / "absent.toml")
