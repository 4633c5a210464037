"""The paths in a run file's tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from backtester.runfile.loading import PATH_KEYS
from backtester.sweep.messages import Tables


def with_paths(tables: Tables, change: Callable[[str], str]) -> Tables:
    """A copy in which `change` has been applied to each path."""

    def changed(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {
            key: change(value) if key in PATH_KEYS and value and isinstance(value, str) else value
            for key, value in table.items()
        }

    copied = dict(tables)
    for name in ("data", "instrument"):
        if isinstance(tables.get(name), list):
            copied[name] = [changed(table) for table in tables[name]]
    simulation = tables.get("simulation")
    if isinstance(simulation, dict) and (history := simulation.get("history")):
        source = {"path": history} if isinstance(history, str) else history
        copied["simulation"] = {**simulation, "history": changed(source)}
    return copied


def absolute(path: Path) -> Path:
    """Without "..". A link keeps its own name, since that may name the file's symbol."""
    return path.resolve() if path.name == ".." else path.parent.resolve() / path.name
