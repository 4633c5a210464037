"""What has changed in a run file, and whether a run that has begun can go on with it."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

from backtester.dates import format_instant, start_of
from backtester.dates.tagged import tagged
from backtester.engine.engine import Engine
from backtester.engine.settings import describe
from backtester.errors import InputError
from backtester.paper.json_values import dotted, to_text
from backtester.runfile import RunFile

# The books so far rest on these.
_FIXED = (
    *("run.currency", "run.cash", "run.start", "run.warm_up_bars", "run.unhedged"),
    *("positions", "strategy.type"),
)
# Keys of a source that leave the meaning of its rows alone.
_HARMLESS = ("strict", "skip_checks", "skip_bad_rows", "replace", "missing", "expiries")
_MAY_HOLD_SECRETS = ("database", "webhook", "feeds")
_ABSENT = "not set"


def outline(file: RunFile) -> dict[str, Any]:
    """The run file as dotted keys. Each instrument and source is one value, and secrets none."""
    tables = describe(file.tables)
    paper = tables.pop("paper")
    found = {
        f"instrument {each.get('symbol')} ({each.get('type')})": each
        for each in tables.pop("instrument", ())
    }
    for number, source in enumerate(tables.pop("data", ()), 1):
        found[f"data {number}"] = source
    for each in tables.pop("booking", ()):
        key = f"booking of {each.get('symbol')} at {each.get('time')}"
        found[key] = found.get(key, 0) + each.get("quantity")
    found |= dotted({**tables, "paper": _without(paper, _MAY_HOLD_SECRETS)})
    for number, feed in enumerate(paper.get("feeds", ()), 1):
        found[f"paper.feeds {number}"] = hashlib.sha256(to_text(feed).encode()).hexdigest()[:12]
    # A strategy's module may move.
    if "strategy.type" in found:
        found["strategy.type"] = found["strategy.type"].rpartition(":")[2]
    found["margin"] = "margin" in tables
    return found


def allowed_changes(before: Mapping[str, Any], after: Mapping[str, Any], name: str) -> list[str]:
    """A line for each change. Raises if any of them would rewrite history."""
    allowed: list[str] = []
    refused: list[str] = []
    for key in sorted({*before, *after}):
        old, new = before.get(key, _ABSENT), after.get(key, _ABSENT)
        if old != new:
            line = _difference(key, old, new)
            (refused if _rewrites_history(key, old, new, after) else allowed).append(line)
    if refused:
        is_position = any(line.startswith("positions.") for line in refused)
        raise InputError(
            f"the paper run {name!r} has begun, and this change would rewrite its history: "
            f"{'; '.join(refused)}. Undo it, or set another name under [paper] to start afresh."
            + " A position that arises later goes in a [[booking]] table."
            * is_position
        )
    return allowed


def check_bookings(engine: Engine) -> None:
    """A booking may be changed until it is made."""
    given = [(start_of(each.time), each.symbol, each.quantity) for each in engine.settings.bookings]
    for instant, symbol, quantity in Counter(engine.bookings.done) - Counter(given):
        raise InputError(
            f"the [[booking]] of {quantity:,.10g} {symbol} at {format_instant(instant)} has been "
            "made, and cannot be changed or removed. Put it back, and add another to offset it."
        )


def stored_tables(file: RunFile) -> str:
    """The run file as an export needs it, without the table that may hold secrets."""
    feeds = [{"type": each.get("type")} for each in file.tables["paper"].get("feeds", ())]
    return json.dumps({**file.tables, "paper": {"feeds": feeds}}, default=tagged)


def added_symbols(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    added = [key for key in after if key not in before]
    return [after[key]["symbol"] for key in added if key.startswith("instrument ")]


def _difference(key: str, old: Any, new: Any) -> str:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return f"{key} was {old} and is now {new}"
    pairs = {name: (old.get(name, _ABSENT), new.get(name, _ABSENT)) for name in old | new}
    lines = [_difference(name, *pair) for name, pair in pairs.items() if pair[0] != pair[1]]
    return f"{key}: {', '.join(lines)}"


def _rewrites_history(key: str, old: Any, new: Any, after: Mapping[str, Any]) -> bool:
    if key.startswith("instrument "):
        return bool(old != _ABSENT)
    if key.startswith("data "):
        if old == _ABSENT:
            return False
        sources = [each for name, each in after.items() if name.startswith("data ")]
        same = [each for each in sources if each.get("path") == old.get("path")]
        return bool(same) and _without(old, _HARMLESS) not in [
            _without(each, _HARMLESS) for each in same
        ]
    if key == "margin":
        return bool(old)
    return any(key == each or key.startswith(f"{each}.") for each in _FIXED)


def _without(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}
