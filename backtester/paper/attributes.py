"""A strategy is built afresh each cycle, so what it keeps on `self` would be silently forgotten."""

import logging
import random
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from backtester.engine.strategy import Strategy
from backtester.errors import InputError

_DEPTH = 8


@contextmanager
def unchanging(strategy: Strategy) -> Iterator[None]:
    before = _attributes(strategy, _DEPTH)
    yield
    after = _attributes(strategy, _DEPTH)
    if changed := sorted(name for name in {*before, *after} if before.get(name) != after.get(name)):
        raise InputError(
            f"{type(strategy).__name__} changes {', '.join(f'self.{name}' for name in changed)}, "
            "which a paper run cannot store and would forget. Keep what changes in context.state, "
            f'as in context.state["{changed[0]}"], and set what does not in __init__.'
        )


def _attributes(owner: object, depth: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind in reversed(type(owner).__mro__[:-1]):
        for name, value in vars(kind).items():
            if not name.startswith("__") and not callable(value):
                is_slot = type(value).__name__ == "member_descriptor"
                found[name] = getattr(owner, name, None) if is_slot else value
    caches = {name for name, value in found.items() if isinstance(value, cached_property)}
    found |= getattr(owner, "__dict__", {})
    return {name: _likeness(found[name], depth - 1) for name in found.keys() - caches}


def _likeness(value: Any, depth: int) -> Any:
    """A copy that is deep enough to show a change, and can be compared."""
    if depth <= 0 or isinstance(value, type | ModuleType | logging.Logger | property):
        return None
    if isinstance(value, Mapping):
        return [(repr(key), _likeness(item, depth - 1)) for key, item in value.items()]
    if isinstance(value, list | tuple | deque | set):
        return [_likeness(item, depth - 1) for item in value]
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        values = np.asarray(value)
        return values.shape, repr(values.tolist()) if values.dtype == object else values.tobytes()
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    if isinstance(value, np.random.RandomState):
        return _likeness(value.get_state(), depth)
    if isinstance(value, random.Random):
        return value.getstate()
    if type(value).__module__.startswith("backtester."):
        return type(value), id(value)  # Ours are frozen.
    if hasattr(value, "__dict__") or hasattr(value, "__slots__"):
        return type(value), _attributes(value, depth) if hasattr(value, "__dict__") else repr(value)
    return repr(value)
