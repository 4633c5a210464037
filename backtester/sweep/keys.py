"""Putting values into a run file's tables by dotted key, such as "instrument.PUT.strike"."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

from backtester.errors import InputError, suggestion
from backtester.runfile.loading import TABLES
from backtester.sweep.messages import Tables

Place = tuple[str | int, ...]
_SWEPT_TABLES = [name for name in TABLES if name not in ("sweep", "paper")]


def find_place(tables: Tables, key: str) -> Place:
    """The steps to a key, which need not be set yet. A symbol may have dots of its own."""
    parts = key.split(".")
    if parts[0] not in _SWEPT_TABLES:
        hint = suggestion(parts[0], _SWEPT_TABLES)
        raise InputError(f"a key begins with its table, and {parts[0]!r} is none. {hint}")
    if "" in parts or key == "run":
        raise InputError('name a table and a key in it, such as "run.cash"')
    symbols = [each.get("symbol") for each in tables.get("instrument", ())]
    place: list[str | int] = []
    node: Any = {"data": [], "instrument": [], **tables}
    while parts:
        if isinstance(node, list):
            name = _longest(parts, symbols)
            step: str | int = _position(node, name)
            node = node[int(step)]
        else:
            # A plain value here is an error only if no other swept key replaces it with a table.
            node = node if isinstance(node, dict) else {}
            step = name = _longest(parts, [*node, *symbols])
            node = node.get(name, {})
        place.append(step)
        parts = parts[name.count(".") + 1 :]
    return tuple(place)


def with_values(tables: Tables, values: Mapping[Place, Any]) -> Tables:
    """A copy. A whole table goes in before any key inside it."""
    changed = copy.deepcopy(tables)
    for place in sorted(values, key=len):
        node: Any = changed
        for depth, step in enumerate(place, 1):
            is_table = isinstance(node, dict) and isinstance(step, str)
            if not (is_table or (isinstance(node, list) and step in range(len(node)))):
                outer = ".".join(map(str, place[: depth - 1]))
                raise InputError(f"{outer} is {node!r}, which has no {step!r} to sweep")
            if depth == len(place):
                node[step] = copy.deepcopy(values[place])
            else:
                node = node.setdefault(step, {}) if is_table else node[step]
    return changed


def _longest(parts: list[str], known: Collection[Any]) -> str:
    names = (".".join(parts[:count]) for count in range(len(parts), 1, -1))
    return next((name for name in names if name in known), parts[0])


def _position(items: list[Any], name: str) -> int:
    """By symbol, or else by number from 1."""
    symbols = [each.get("symbol") if isinstance(each, dict) else None for each in items]
    numbers = [str(number) for number in range(1, len(items) + 1)]
    if symbols.count(name) > 1:
        raise InputError(f"several tables have the symbol {name!r}: name one by its number, from 1")
    if name in symbols:
        return symbols.index(name)
    if name in numbers:
        return numbers.index(name)
    known = [*(each for each in symbols if isinstance(each, str)), *numbers]
    raise InputError(f"the list has no symbol or number {name!r}. {suggestion(name, known)}")
