"""Finding and building the strategy that a run file names."""

import inspect
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from backtester.engine.strategy import Strategy
from backtester.errors import InputError, suggestion
from backtester.validation import import_class

_ENTRY_POINTS = "backtester.strategies"


def build_strategy(table: Mapping[str, Any]) -> Strategy:
    """From a `type`, which is an entry point's name or "module:Class", and that class's keywords."""
    keywords = dict(table)
    name = keywords.pop("type", None)
    installed = {point.name: point.value for point in metadata.entry_points(group=_ENTRY_POINTS)}
    if not isinstance(name, str):
        raise InputError(f"type is required. {suggestion('', installed)}")
    if ":" not in name and name not in installed:
        raise InputError(f"unknown type {name!r}. {suggestion(name, installed)}")
    kind = import_class(installed.get(name, name), Strategy)
    signature = inspect.signature(kind)
    if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        for key in keywords:
            if key not in signature.parameters:
                raise InputError(f"unknown key {key!r}. {suggestion(key, signature.parameters)}")
    try:
        signature.bind(**keywords)
    except TypeError as error:
        raise InputError(f"{kind.__name__}: {error}") from None
    return kind(**keywords)
