"""A run file and its synthetic data in a folder, and small strategies to run on them."""

from datetime import timedelta

import pandas as pd

from backtester import Strategy, run_file
from backtester.paper import PaperRun
from tests.building import day

SHARE = '[[instrument]]\ntype = "equity"\nsymbol = "XYZ"\n'
SHORT_CALL = f"""{SHARE}
[[instrument]]
type = "option"
symbol = "CALL"
underlying = "XYZ"
right = "call"
strike = 100
expiry = 2024-02-07T21:00:00Z
multiplier = 100

[positions]
CALL = -10

[market]
rate = {{ USD = 0.05 }}
volatility = {{ XYZ = 0.2 }}

[strategy]
type = "delta_hedge"
hedge = "XYZ"
"""


def own(kind):
    return f'[strategy]\ntype = "{kind.__module__}:{kind.__name__}"\n'


def rows(prices, symbol="XYZ", first=0):
    return "".join(
        f"{day(first + number).isoformat()},{symbol},{price}\n"
        for number, price in enumerate(prices)
    )


class Desk:
    def __init__(
        self, folder, tables, data="", *, paper="", fill="close", header="time,symbol,close", run=""
    ):
        folder.mkdir(exist_ok=True)
        self.folder, self.file, self.data = folder, folder / "desk.toml", folder / "prices.csv"
        source = "" if data is None else '[[data]]\npath = "prices.csv"\n'
        self.data.write_text(f"{header}\n{data or ''}")
        self.file.write_text(
            f'[run]\ncash = 100_000\n{run}\n{source}\n{tables}\n[execution]\nfill = "{fill}"\n\n'
            f"[paper]\n{paper}\n"
        )

    @property
    def run(self):
        return PaperRun(self.file)

    def append(self, text):
        with self.data.open("a") as file:
            file.write(text)

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def step(self, *days):
        return [self.run.step(day(number)) for number in days][-1]

    def result(self):
        return self.run.export(self.folder / "out")

    def notices(self, kind):
        return self.result().notices.query("kind == @kind").message.tolist()

    def orders(self):
        """The day, quantity and price of each fill of an order."""
        fills = self.result().fills.query("reason == 'order'")
        days = (fills.time - day(0)) / timedelta(days=1)
        return list(zip(days, fills.quantity, fills.price, strict=True))

    def check_is_as_backtest(self):
        check_same(self.result(), run_file(self.file))


def check_same(paper, backtest):
    """A restart takes greeks afresh, which moves P&L between sources, and adds notices."""
    for name in sorted(backtest.manifest["tables"].keys() - {"attribution", "notices"}):
        tables = paper.table(name), backtest.table(name)
        pd.testing.assert_frame_equal(*tables, check_exact=True, obj=name)


class BuyTen(Strategy):
    def on_start(self, context):
        context.order("XYZ", 10)


class BuyEachBar(Strategy):
    def on_bar(self, context, bar):
        if bar.symbol == "XYZ":
            context.state["bars"] = context.state.get("bars", 0) + 1
            context.order("XYZ", context.state["bars"])


class Ticking(Strategy):
    def on_start(self, context):
        context.set_timer("tick", every=timedelta(hours=6))

    def on_timer(self, context, timer):
        context.record("ticks", rung=timer.time)
