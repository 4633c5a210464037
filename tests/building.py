"""Small synthetic markets and scripted strategies for tests."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from backtester import Equity, Strategy, run

MONDAY = datetime(2024, 1, 8, 21, tzinfo=UTC)


def day(number):
    """21:00 UTC, this many calendar days after a Monday."""
    return MONDAY + timedelta(days=number)


def bars(symbol="XYZ", close=None, *, days=None, times=None, **columns):
    """One row a day. A column is a list, or one value for all rows."""
    if close is not None:
        columns["close"] = close
    length = max(len(each) for each in (*columns.values(), days, times) if isinstance(each, list))
    times = times or [day(number) for number in days or range(length)]
    return pd.DataFrame({"time": times, "symbol": symbol, **columns})


class Script(Strategy):
    """Calls `steps[n](context)` at the nth instant with data, and keeps what it hears."""

    def __init__(self, steps=None):
        self.steps = steps or {}
        self.count = 0
        self.answers = {}
        self.events = []

    def on_data(self, context):
        if self.count in self.steps:
            self.answers[self.count] = self.steps[self.count](context)
        self.count += 1

    def on_event(self, context, event):
        self.events.append(event)

    def heard(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


def play(steps, *data, instruments=None, **settings):
    """Run a script, and check the identities that every run must keep."""
    strategy = steps if isinstance(steps, Strategy) else Script(steps)
    instruments = [Equity("XYZ")] if instruments is None else instruments
    result = run(strategy, data=list(data), instruments=instruments, **settings)
    check_books(result)
    return result


def check_books(result):
    equity, journal = result.equity.set_index("time"), result.journal
    scale = 1e-11 * max(1.0, journal.amount.abs().max() if len(journal) else 0.0)
    assert (journal.groupby(["entry", "currency"]).amount.sum().abs() <= scale).all()

    def by_mark(table, column):
        return table.groupby("time")[column].sum().reindex(equity.index, fill_value=0.0)

    parts = equity.cash + by_mark(result.positions, "value") + equity.unpaid
    assert parts.tolist() == pytest.approx(equity.equity.tolist(), abs=scale)
    explained = by_mark(result.attribution, "amount")
    assert explained.tolist() == pytest.approx(equity.pnl.tolist(), abs=scale)
    last = result.positions[result.positions.time == equity.index[-1]]
    held = result.fills.groupby("symbol").quantity.sum()
    assert held[held.abs() > 1e-9].to_dict() == pytest.approx(
        dict(zip(last.symbol, last.quantity, strict=True))
    )


def sources(result):
    """Total P&L by source, without those that are only rounding."""
    totals = result.attribution.groupby("source").amount.sum()
    return totals[totals.abs() > 1e-7].to_dict()


def trades(result, *columns):
    return list(
        result.fills[list(columns or ("quantity", "price"))].itertuples(index=False, name=None)
    )


def notices(result, kind):
    return result.notices[result.notices.kind == kind].message.tolist()


def copy_examples(folder):
    """The examples with their data, so that running one leaves nothing in the repository."""
    for name in ("examples", "data"):
        origin = Path(__file__).parent.parent / name
        shutil.copytree(origin, Path(folder) / name, ignore=shutil.ignore_patterns("*.db*"))
