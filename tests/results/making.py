"""Small results for the tests of analysis."""

import pandas as pd
import pyarrow as pa

from backtester import Equity, Result, Strategy, run
from backtester.results.folder import new_manifest


class Script(Strategy):
    """Trades `orders[n]` on the nth bar, and calls `also` on each."""

    def __init__(self, orders, also=None):
        self._orders, self._also = list(orders), also

    def on_bar(self, context, bar):
        if self._also:
            self._also(context, bar)
        if self._orders:
            context.order(bar.symbol, self._orders.pop(0))


def traded(prices, orders, *, symbol="XYZ", also=None, cash=10_000, costs=None, **settings):
    times = pd.bdate_range("2024-01-01 21:00", periods=len(prices), tz="UTC", normalize=False)
    return run(
        Script(orders, also),
        data=[pd.DataFrame({"time": times, "symbol": symbol, "close": prices})],
        instruments=[Equity(symbol)],
        cash=cash,
        execution={"fill": "close", **(costs or {})},
        **settings,
    )


def of_tables(tables, kind="backtest", starting_equity=0.0):
    """A result that has only these tables, given as DataFrames."""
    arrow = {
        name: pa.Table.from_pandas(each, preserve_index=False) for name, each in tables.items()
    }
    manifest = new_manifest(kind=kind, currency="USD", starting_equity=starting_equity)
    manifest.update(finished=True, tables={name: each.num_rows for name, each in arrow.items()})
    return Result(manifest, arrow.__getitem__)


def with_tables(result, **tables):
    """A result with tables added or replaced. In a name, "__" stands for "/"."""
    own = {name: result.table(name) for name in result.manifest["tables"]}
    added = {name.replace("__", "/"): each for name, each in tables.items()}
    return of_tables({**own, **added}, starting_equity=result.manifest["starting_equity"])
