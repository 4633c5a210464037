"""Many runs of one run file, on local processes or a cluster.

The engine loads on first use: a Dask scheduler imports this package, and must not stall on it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtester.sweep.running import sweep_file

__all__ = ["sweep_file"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("backtester.sweep.running"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
