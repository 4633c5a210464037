"""How kernels are compiled: strict IEEE arithmetic, one thread, cached where possible."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

from numba import njit, types

Function = TypeVar("Function", bound=Callable[..., Any])

# Writable arrays convert to this type too, so one compilation serves both.
COLUMN = types.Array(types.float64, 1, "C", readonly=True)
MATRIX = types.Array(types.float64, 2, "C", readonly=True)

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SHARED_SOURCES = ("compiling.py", "elementary.py")


def inlined(function: Function) -> Function:
    """Compile a function into its callers' loops, so that they can still be vectorised."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels of the same file call."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def pasted(function: Function) -> Function:
    """As `subroutine`, for one with a single caller.

    Each level of calls compiles everything below it again, and this saves a level.
    """
    return cast(Function, njit(inline="always", **_OPTIONS)(function))


def kernel(*argument_types: Any) -> Callable[[Function], Function]:
    """Mark an entry point, which `kernels.call` compiles for exactly these types on first use."""

    def mark(function: Function) -> Function:
        function.argument_types = argument_types  # type: ignore[attr-defined]
        return function

    return mark


def compiled(function: Any) -> Any:
    """An entry point as machine code, read from the cache if it is there."""
    # numba's cache watches only the kernel's own file. Its entries are filed by name, so a
    # checksum in the name retires them when the shared sources change.
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED_SOURCES)
    function.__qualname__ = f"{function.__name__}_{crc32(sources):08x}"
    try:
        return njit([function.argument_types], cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # No folder will take the cache.
        return njit([function.argument_types], nogil=True, **_OPTIONS)(function)
