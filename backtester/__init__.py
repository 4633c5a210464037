"""An event-driven backtester for trading and hedging.

Names load on first use, so that importing the package and `backtester --help` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtester.public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name.startswith("_") and name != "__all__":
        raise AttributeError(f"module 'backtester' has no attribute {name!r}")
    public = import_module("backtester.public")
    if name == "__all__" or name in public.__all__:
        return getattr(public, name)
    raise AttributeError(f"module 'backtester' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(import_module("backtester.public").__all__)
