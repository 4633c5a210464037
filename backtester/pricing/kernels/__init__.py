"""Compiled loops. Importing a module here loads numba, so callers do it on first use."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np


@cache
def _load(module: str, name: str) -> Any:
    """The kernel `name` of one of this package's modules, compiled or read from the cache."""
    from backtester.pricing.kernels.compiling import compiled

    return compiled(getattr(import_module(f"{__name__}.{module}"), name))


def call(module: str, name: str, *arguments: Any) -> Any:
    """Run a kernel, first repacking any array that is strided or not of doubles."""
    compiled = _load(module, name)
    try:
        return compiled(*arguments)
    except TypeError:
        packed = (
            np.ascontiguousarray(each, np.float64) if isinstance(each, np.ndarray) else each
            for each in arguments
        )
        return compiled(*packed)
