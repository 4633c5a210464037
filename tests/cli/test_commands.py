import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from backtester import load
from backtester.cli import app
from backtester.data import make_synthetic, sample

PRICES = "time,symbol,close\n2024-01-02,XYZ,100\n2024-01-03,XYZ,103\n2024-01-04,XYZ,101\n"
HOLD = """
[run]
cash = 10_000
[[data]]
path = "prices.csv"
[[instrument]]
type = "equity"
symbol = "XYZ"
[positions]
XYZ = 10
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_text(PRICES)
    (tmp_path / "hold.toml").write_text(HOLD)
    return tmp_path


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def row(output, label):
    return next(" ".join(line.split()) for line in output.splitlines() if label in line)


def with_strategy(folder, module, last_bar_does):
    (folder / f"{module}.py").write_text(
        "from backtester import Strategy\n"
        "class Mine(Strategy):\n"
        "    def on_bar(self, context, bar):\n"
        "        if bar.close == 101:\n"
        f"            {last_bar_does}\n"
    )
    (folder / "mine.toml").write_text(f'{HOLD}[strategy]\ntype = "{module}:Mine"\n')


def test_run_prints_the_summary_and_where_the_report_is(folder):
    outcome = command("run", "hold.toml")
    assert outcome.exit_code == 0
    assert row(outcome.stdout, "P&L") == "P&L 10.00 USD"
    assert row(outcome.stdout, "of the peak") == "Largest drawdown -0.20% of the peak"
    assert row(outcome.stdout, "Worst period") == "Worst period -20.00 USD, to 2024-01-04"
    assert row(outcome.stdout, "Opening") == "Opening positions 10 XYZ"
    assert row(outcome.stdout, "Data") == "Data prices.csv"
    assert row(outcome.stdout, "of underlying") == "Delta 1,010.00 USD of underlying"
    assert "next real price" in row(outcome.stdout, "Orders fill")
    assert "USD has no interest rate" in row(outcome.stdout, "No rate")
    assert outcome.stdout.endswith(f"Report: {folder / 'out/hold/report.html'}\n")


def test_roll_yield_is_apart_from_the_price_move(folder):
    # Bought at 50, rolled from 52 into 55, last at 54: the front price rose 4, the roll cost 3.
    (folder / "prices.csv").write_text(
        "time,symbol,expiry,settle\n"
        "2024-01-02,F,2024-01-04,50\n2024-01-02,F,2024-02-05,53\n"
        "2024-01-03,F,2024-01-04,52\n2024-01-03,F,2024-02-05,55\n"
        "2024-01-04,F,2024-01-04,51\n2024-01-04,F,2024-02-05,54\n"
    )
    (folder / "roll.toml").write_text(
        'data = [{ path = "prices.csv" }]\n'
        'instrument = [{ type = "futures", symbol = "F", multiplier = 10 }]\n'
        'execution = { fill = "close" }\n'
        'strategy = { type = "futures_roll", symbol = "F", quantity = 1 }\n'
    )
    output = command("run", "roll.toml").stdout
    assert row(output, "Roll yield") == "Roll yield -30.00 USD"
    assert row(output, "Price move") == "Price move 40.00 USD"
    assert "Same-close fills" in output


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("hold.toml", "cash", "csah", ["hold.toml", "[run]", "Did you mean 'cash'"]),
        ("hold.toml", "prices.csv", "gone.csv", ["gone.csv"]),
        ("hold.toml", "XYZ = 10", "XZY = 10", ["hold.toml", "XZY"]),
        ("hold.toml", "[run]", "[run", ["hold.toml", "line 2"]),
        ("prices.csv", "01-04", "01-03", ["prices.csv", "2024-01-03"]),
        ("prices.csv", PRICES, "time,symbol,close\n", ["prices.csv"]),
    ],
    ids=["misspelt key", "missing file", "unknown symbol", "bad TOML", "duplicates", "empty data"],
)
def test_bad_input_exits_2_and_says_where(folder, file, old, new, said):
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    outcome = command("run", "hold.toml")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert [words for words in said if words not in outcome.stderr] == []
    assert "Traceback" not in outcome.stderr


def test_a_strategy_that_raises_gets_its_own_traceback_and_the_time(folder):
    with_strategy(folder, "divides", "1 / 0")
    outcome = command("run", "mine.toml", "--out", "here")
    assert outcome.exit_code == 1
    frames = [line for line in outcome.stderr.splitlines() if line.startswith("  File")]
    assert frames == [f'  File "{folder / "divides.py"}", line 5, in on_bar']
    assert "Mine at 2024-01-04" in outcome.stderr
    assert "marked unfinished" in outcome.stderr

    refused = command("report", "here")
    assert refused.exit_code == 2
    assert "did not finish" in refused.stderr
    assert "ZeroDivisionError" in row(
        command("report", "here", "--unfinished").stdout, "Unfinished"
    )


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_is_clean_and_keeps_what_there_is(folder):
    with_strategy(folder, "waits", "print('ready', flush=True); __import__('time').sleep(60)")
    with subprocess.Popen(
        [sys.executable, "-m", "backtester", "run", "mine.toml"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=30)
    assert process.returncode == 130
    assert said.splitlines() == [
        "Interrupted.",
        f"The results so far are in {folder / 'out/mine'}, marked unfinished.",
    ]
    assert len(load("out/mine", unfinished=True).equity) == 2


def test_report_writes_the_page_again(folder):
    command("run", "hold.toml", "--out", "here")
    page = folder / "here" / "report.html"
    first = page.read_bytes()
    page.unlink()
    assert command("report", "here").exit_code == 0
    assert page.read_bytes() == first
    refused = command("report", "here", "--out", "here/run.json")
    assert refused.exit_code == 2
    assert row(refused.stdout, "P&L") == "P&L 10.00 USD"
    assert "--out FILE.html" in refused.stderr
    assert "it is a file" in command("report", page).stderr
    assert json.loads((folder / "here/run.json").read_text())["finished"]


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "backtester", "--help"],
        capture_output=True,
        text=True,
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "demo" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"numba", "numpy", "pandas", "plotly", "pyarrow", "sqlalchemy"}


def test_demo_hedges_real_history_and_says_its_caveat(folder):
    from arch.data import frenchdata

    assert "overstates at-the-money" in command("demo").stdout
    assert "overstates at-the-money" in (folder / "out/demo/report.html").read_text("utf-8")
    result = load("out/demo")
    equity = result.equity.set_index("time")
    assert [str(time.date()) for time in equity.index[[0, -1]]] == ["2014-01-03", "2018-12-31"]
    assert equity["pnl"].std() < result.table("unhedged")["pnl"].std() / 3

    # Cash earns February's bill return in March, when March's is not yet known.
    interest = result.attribution.query("source == 'interest'").set_index("time")["amount"]
    rate = 365 * np.log1p(interest["2018-03-14"].item() / equity["cash"]["2018-03-13"].item())
    february, march = frenchdata.load()["RF"]["2018-02":"2018-03"]
    assert february != march
    assert rate == pytest.approx(12 * np.log1p(february / 100))


def test_synthetic_samples_are_what_their_script_makes(folder):
    make_synthetic.write(folder)
    for name in ("synthetic_equity.csv", "synthetic_futures.csv"):
        assert (folder / name).read_text() == sample(name).read_text()
