"""The values that one swept key takes."""

import math
import random
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from backtester.errors import InputError, suggestion
from backtester.sweep.messages import encode

RANGE_KEYS = ("from", "to", "step", "count", "log")


class Listed(NamedTuple):
    """`size` values, each made when it is asked for."""

    size: int
    value: Callable[[int], Any]

    def draw(self, generator: random.Random) -> Any:
        return self.value(generator.randrange(self.size))


class Interval(NamedTuple):
    """Every number between two ends."""

    first: float
    last: float
    is_log: bool

    def at(self, share: float) -> float:
        if self.is_log:
            value = self.first * math.pow(self.last / self.first, share)
        else:
            value = self.first * (1 - share) + self.last * share
        # So that a third of the way to 0.9 is 0.3, as the user would have written it.
        return float(f"{value:.14g}")

    def draw(self, generator: random.Random) -> float:
        return self.at(generator.random())


Axis = Listed | Interval


def read_axis(given: Any) -> Axis:
    if isinstance(given, Mapping):
        return _range(given)
    if not isinstance(given, list):
        raise InputError(f"expected a list of values, or a table with from and to, not {given!r}")
    if not given:
        raise InputError("the list of values is empty")
    seen = set()
    for value in given:
        if (mark := value if _is_number(value) else encode(value)) in seen:
            raise InputError(f"{value!r} is listed twice")
        seen.add(mark)
    return Listed(len(given), given.__getitem__)


def _range(table: Mapping[str, Any]) -> Axis:
    first, last, is_log = interval = _interval(table)
    if "step" in table:
        if "count" in table or is_log:
            raise InputError("step goes with neither count nor log")
        return _stepped(first, last, table["step"])
    if "count" not in table:
        return interval
    count = table["count"]
    if not isinstance(count, int) or count < 2:
        raise InputError(f"count must be a whole number, 2 or more, not {count!r}")
    if not is_log and isinstance(last - first, int) and (last - first) % (count - 1) == 0:
        return _stepped(first, last, (last - first) // (count - 1))
    return Listed(count, lambda place: interval.at(place / (count - 1)))


def _interval(table: Mapping[str, Any]) -> Interval:
    for key in table:
        if key not in RANGE_KEYS:
            raise InputError(f"unknown key {key!r}. {suggestion(key, RANGE_KEYS)}")
    first, last, is_log = table.get("from"), table.get("to"), table.get("log", False)
    if first is None or last is None or not (_is_number(first) and _is_number(last)):
        raise InputError("from and to must both be numbers")
    if first >= last:
        raise InputError(f"from, {first}, must be below to, {last}")
    if not isinstance(is_log, bool):
        raise InputError(f"log is true or false, not {is_log!r}")
    if is_log and first <= 0:
        raise InputError("with log, from must be above zero")
    return Interval(first, last, is_log)


def _stepped(first: float, last: float, step: Any) -> Listed:
    if not _is_number(step) or step <= 0:
        raise InputError(f"step must be a number above zero, not {step!r}")
    # In decimals, three steps of 0.1 reach 0.3.
    start, end, stride = (Decimal(str(each)) for each in (first, last, step))
    kind = type(first + step)
    return Listed(int((end - start) / stride) + 1, lambda place: kind(start + place * stride))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
