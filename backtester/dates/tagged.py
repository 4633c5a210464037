"""TOML's dates and times inside JSON, which has none."""

from datetime import date, datetime, time
from typing import Any

_KINDS: dict[str, Any] = {"$datetime": datetime, "$date": date, "$time": time}


def tagged(moment: date | time) -> dict[str, str]:
    """For `default` of `json.dumps`."""
    tag = next(tag for tag, kind in _KINDS.items() if isinstance(moment, kind))
    return {tag: moment.isoformat()}


def untagged(table: dict[str, Any]) -> Any:
    """For `object_hook` of `json.loads`."""
    if len(table) == 1 and (tag := next(iter(table))) in _KINDS:
        return _KINDS[tag].fromisoformat(table[tag])
    return table
