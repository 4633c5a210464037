"""Outcomes, in whatever order they come, into a table in the order of their runs."""

import json
import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from backtester.engine.settings import describe
from backtester.results.summary import MEASURES
from backtester.sweep.messages import Outcome
from backtester.sweep.plan import Plan


class Rows:
    """Eight bytes for each measure of each run. `spans` are the distinct ones among the runs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._numbers = array("q")
        self._measures = {name: array("d") for name in ("pnl", plan.objective)}
        self.errors: dict[int, str] = {}
        self.spans: set[tuple[int, ...]] = set()

    def add(self, number: int, outcome: Outcome) -> None:
        for name in outcome.measures.keys() - self._measures.keys():
            self._measures[name] = array("d", [math.nan]) * len(self._numbers)
        self._numbers.append(number)
        for name, column in self._measures.items():
            value = outcome.measures.get(name)
            column.append(math.nan if value is None else value)
        if outcome.error is not None:
            self.errors[number] = outcome.error
        if outcome.span:
            self.spans.add(tuple(outcome.span))

    def measure(self, name: str) -> np.ndarray:
        """In the order of the runs, and NaN where a run has none."""
        return np.array(self._measures[name])[np.argsort(self._numbers)]

    def best(self) -> int | None:
        """The run with the best objective. Of several that tie, the first."""
        values = self.measure(self._plan.objective)
        if np.isnan(values).all():
            return None
        place = np.nanargmin(values) if self._plan.options.minimise else np.nanargmax(values)
        return sorted(self._numbers)[place]

    def table(self) -> pa.Table:
        numbers = sorted(self._numbers)
        names = [name for name in MEASURES if name in self._measures]
        names += sorted(self._measures.keys() - MEASURES.keys())
        return pa.table(
            {
                "run": pa.array(numbers, pa.int64()),
                **parameter_columns(self._plan, numbers),
                **{name: pa.array(self.measure(name), from_pandas=True) for name in names},
                "error": pa.array([self.errors.get(each) for each in numbers], pa.string()),
            }
        )


def parameter_columns(plan: Plan, numbers: Sequence[int]) -> dict[str, pa.Array]:
    values: dict[str, list[Any]] = {key: [] for key in plan.axes}
    for number in numbers:
        for key, value in plan.values(number).items():
            values[key].append(value)
    return {key: _column(each) for key, each in values.items()}


def _column(values: list[Any]) -> pa.Array:
    """Values of one kind keep it. Tables, lists and mixtures become JSON text."""
    kinds = set(map(type, values))
    is_huge = any(isinstance(each, int) and abs(each) > 2**53 for each in values)
    if (kinds == {int, float} or len(kinds) == 1) and not kinds & {dict, list} and not is_huge:
        column = pa.array(values)
        is_time = pa.types.is_timestamp(column.type)
        return column.cast(pa.timestamp("us", "UTC")) if is_time else column
    return pa.array([json.dumps(describe(each), ensure_ascii=False) for each in values])
