"""A run file whose P&L can be worked by hand: shares held over a few synthetic prices."""

from datetime import date, timedelta

FIRST_DAY = date(2024, 1, 1)
HOLD = """
[run]
cash = 1000
[[data]]
path = "../prices/XYZ.csv"
[[instrument]]
type = "equity"
symbol = "XYZ"
[execution]
fill = "close"
"""

# Each start is logged. While the file "hold" exists, the run of 3 shares waits.
BUY = """
import os, time
from pathlib import Path
from backtester import Strategy
from {name}_sizes import size

class Buy(Strategy):
    def __init__(self, shares=1, notes="", fault=""):
        self.shares, self.notes, self.fault = shares, notes, fault

    def on_start(self, context):
        print("a strategy may print")
        if self.notes:
            with Path(self.notes, "started").open("a") as file:
                file.write(f"{{self.shares}} {{os.getppid()}} {{__file__}}\\n")
            while self.shares == 3 and Path(self.notes, "hold").exists():
                time.sleep(0.05)
        if self.fault == "raise" and self.shares == 2:
            raise ValueError("<b>two</b> is unlucky")
        if self.fault == "crash" and self.shares == 2:
            os._exit(9)
        if self.fault == "crash" and self.shares == 4 and not Path(self.notes, "once").exists():
            Path(self.notes, "once").touch()
            os._exit(9)

    def on_bar(self, context, bar):
        context.order_target("XYZ", size(self.shares))
"""


def write_prices(folder, closes):
    (folder / "prices").mkdir(exist_ok=True)
    rows = [f"{FIRST_DAY + timedelta(day)},{close}" for day, close in enumerate(closes)]
    (folder / "prices/XYZ.csv").write_text("\n".join(["time,close", *rows]))


def run_file(folder, text="", closes=(100, 104, 107)):
    write_prices(folder, closes)
    (folder / "runs").mkdir(exist_ok=True)
    (folder / "runs/run.toml").write_text(HOLD + text)
    return folder / "runs/run.toml"


def own_strategy(folder, text="", fault="", name="buying"):
    """A run file with a strategy beside it, which imports a second module."""
    strategy = f"[strategy]\ntype = '{name}:Buy'\nnotes = '{folder}'\nfault = '{fault}'\n"
    path = run_file(folder, strategy + text)
    path.with_name(f"{name}.py").write_text(BUY.format(name=name))
    path.with_name(f"{name}_sizes.py").write_text("def size(shares):\n    return shares\n")
    return path


def started(folder):
    """The shares, the worker's parent process and the strategy's file, for each run begun."""
    path = folder / "started"
    lines = path.read_text().splitlines() if path.exists() else []
    return [(int(a), int(b), c) for a, b, c in (line.split(" ", 2) for line in lines)]
