"""The tables of a simulation's result."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from backtester.engine.settings import describe
from backtester.events import Notice
from backtester.hedging.rules import HedgeRule
from backtester.pricing.arguments import Array
from backtester.pricing.processes.sampling import Sampling
from backtester.results import wording
from backtester.results.schemas import SCHEMAS
from backtester.simulation.paths import Outcome
from backtester.simulation.statistics import statistics

_FRONTIER = ("mean_cost", "pnl_deviation", "mean_pnl", "expected_shortfall_5", "mean_trades")
_MAX_NOTICES_OF_A_KIND = 20


class Notices:
    """Each message once, and only the first few of a kind, however many paths raise them."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str, str], Notice] = {}
        self._counts: Counter[str] = Counter()

    def hear(self, notice: Notice, variant: str = "") -> None:
        """A `variant` of the strategy is named in what the strategy itself has not raised."""
        if variant and (notice.kind, notice.symbol, notice.message) not in self._kept:
            notice = dataclasses.replace(notice, message=f"{variant}: {notice.message}")
        key = notice.kind, notice.symbol, notice.message
        if key not in self._kept and self._counts[notice.kind] < _MAX_NOTICES_OF_A_KIND:
            self._kept[key] = notice
            self._counts[notice.kind] += 1

    def table(self) -> pa.Table:
        schema = SCHEMAS["notices"]
        rows = [
            {name: getattr(each, name) for name in schema.names} for each in self._kept.values()
        ]
        return pa.Table.from_pylist(rows, schema)


def paths_table(outcome: Outcome, last_price: Array, unhedged: Outcome | None) -> pa.Table:
    columns = {"path": np.arange(len(last_price)), **outcome._asdict(), "last_price": last_price}
    return pa.table({**columns, **({"unhedged_pnl": unhedged.pnl} if unhedged else {})})


def statistics_table(outcome: Outcome, unhedged: Outcome | None, sample: Sampling) -> pa.Table:
    columns: dict[str, Any] = {}
    for prefix, each in (("", outcome), ("unhedged_", unhedged)):
        if each is not None:
            figures = statistics(each, sample)
            columns["measure"] = list(figures)
            columns[f"{prefix}value"] = [value for value, _ in figures.values()]
            columns[f"{prefix}standard_error"] = [error for _, error in figures.values()]
    return pa.table(columns)


def frontier_table(outcomes: list[tuple[HedgeRule, Outcome]], sample: Sampling) -> pa.Table:
    """A rule is `efficient` unless another has no more cost and no more risk, and less of one."""
    rows = []
    for rule, outcome in outcomes:
        figures, keys = statistics(outcome, sample), describe(rule)
        if not isinstance(keys, Mapping):
            keys = {"type": type(rule).__name__}
        given = (f"{key}={wording.setting(keys[key])}" for key in keys if key != "type")
        row: dict[str, Any] = {"rule": keys["type"], "settings": ", ".join(given)}
        for name in _FRONTIER:
            row[name], row[f"{name}_error"] = figures[name]
        rows.append(row)
    points = np.array([[row["mean_cost"], row["pnl_deviation"]] for row in rows])
    for row, point in zip(rows, points, strict=True):
        row["efficient"] = not ((points <= point).all(axis=1) & (points < point).any(axis=1)).any()
    return pa.Table.from_pylist(rows)
