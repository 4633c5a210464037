"""Finding and building the strategy that a run file names."""

import inspect
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from backtester.engine.strategy import Strategy
from backtester.errors import InputError, suggestion
from backtester.validation import import_class

_ENTRY_POINTS = "backtester.strategies"


def build_strategy(table: Mapping[str, Any]) -> Strategy:
    """From a `type`, an entry point's name or "module:Class", and that class's keywords."""
    keywords = dict(table)
    name = keywords.pop("type", None)
    if not (isinstance(name, str) and ":" in name):
        installed = _installed()
        if not isinstance(name, str):
            raise InputError(f"type is required. {suggestion('', installed)}")
        if name not in installed:
            raise InputError(f"unknown type {name!r}. {suggestion(name, installed)}")
        name = installed[name]
    kind = import_class(name, Strategy)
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


@cache
def _installed() -> dict[str, str]:
    """Looked up once, since it reads the metadata of every installed package."""
    return {point.name: point.value for point in metadata.entry_points(group=_ENTRY_POINTS)}
