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


def kernel(*argument_types: Any) -> Callable[[Function], Function]:
    """Compile an entry point for exactly these argument types."""

    def compile_now(function: Function) -> Function:
        # numba's cache watches only the kernel's own file. Its entries are filed by name, so a
        # checksum in the name retires them when the shared sources change.
        sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED_SOURCES)
        function.__qualname__ += f"_{crc32(sources):08x}"
        try:
            compiled = njit([argument_types], cache=True, nogil=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):  # No folder will take the cache.
            compiled = njit([argument_types], nogil=True, **_OPTIONS)(function)
        return cast(Function, compiled)

    return compile_now
