"""Checks and broadcasts the arguments of formulas. A name has one rule wherever it is used."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.errors import InputError, suggestion

Array: TypeAlias = NDArray[np.float64]
Shape: TypeAlias = tuple[int, ...]
# A float when every argument was a scalar, otherwise an array of the broadcast shape.
Numbers: TypeAlias = Any

_PRICE_LEVELS = ("spot", "forward", "strike")
_NOT_NEGATIVE = ("time", "volatility")
_RIGHTS = 'right must be "call", "put", 1 or -1'
_SIGNS = {
    **dict.fromkeys(("call", "c", "1", "1.0"), 1.0),
    **dict.fromkeys(("put", "p", "-1", "-1.0"), -1.0),
}


def refuse(wrong: NDArray[np.bool_], values: NDArray[Any], rule: str) -> None:
    """Raise an error that states the rule and shows the first value to break it, if any does."""
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        place = f" at index {', '.join(map(str, index))}" if wrong.size > 1 else ""
        raise InputError(f"{rule}, got {values.item(*index)!r}{place}")


def numbers(name: str, given: ArrayLike) -> Array:
    """`given` as an array of doubles, which may hold NaN."""
    try:
        values = np.asarray(given)
        if values.dtype.kind in "fiuO" and given is not None:
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number or an array of numbers, got {given!r:.80}")


def finite(name: str, given: ArrayLike) -> Array:
    """`given` as an array of finite doubles."""
    values = numbers(name, given)
    refuse(~np.isfinite(values), values, f"{name} must be finite")
    return values


def positive(name: str, given: ArrayLike) -> Array:
    """`given` as an array of finite doubles above zero."""
    values = finite(name, given)
    refuse(values <= 0, values, f"{name} must be positive")
    return values


def positive_or_missing(name: str, given: ArrayLike) -> Array:
    """As `positive`, but NaN passes: a gap in quotes is data, not a mistake."""
    values = numbers(name, given)
    positive(name, np.where(np.isnan(values), 1.0, values))
    return values


def one_of(name: str, given: object, known: Collection[str]) -> None:
    """Refuse anything but one of the `known` words, and suggest the nearest."""
    if not isinstance(given, str) or given not in known:
        raise InputError(f"unknown {name} {given!r}. {suggestion(str(given), known)}")


def signs(right: ArrayLike) -> Array:
    """+1 for each call and -1 for each put."""
    # As objects, so that numpy does not turn the 1 of ["put", 1] into text.
    values = np.asarray(right, dtype=object if isinstance(right, list | tuple) else None)
    if values.dtype.kind not in "fiuUTO":
        raise InputError(f"{_RIGHTS}, got {right!r:.80}")
    call, put = (1, -1) if values.dtype.kind in "fiu" else ("call", "put")
    try:
        found = np.subtract(values == call, values == put, dtype=np.float64)
    except TypeError:
        raise InputError(f"{_RIGHTS}, got a missing value") from None
    if not found.all():  # Other spellings are read one by one.
        read = [_SIGNS.get(str(each).lower(), 0.0) for each in values.ravel().tolist()]
        found = np.reshape(read, values.shape)
        refuse(found == 0, values, _RIGHTS)
    return np.asarray(found)


def _checked(name: str, given: ArrayLike, lognormal: bool) -> Array:
    if name == "right":
        return signs(given)
    if name.endswith("price"):  # A missing quote is data, not a mistake.
        return numbers(name, given)
    values = finite(name, given)
    if name in _NOT_NEGATIVE:
        refuse(values < 0, values, f"{name} must not be negative")
    elif lognormal and name in _PRICE_LEVELS:
        rule = f"a lognormal model needs a positive {name} (the Bachelier model takes any)"
        refuse(values <= 0, values, rule)
    return values


def columns(*, lognormal: bool = True, **named: ArrayLike) -> tuple[Shape, list[Array]]:
    """The arguments' common shape, and each of them checked and flattened to that size."""
    arrays = [_checked(name, given, lognormal) for name, given in named.items()]
    try:
        shape = np.broadcast(*arrays).shape
    except ValueError:
        shapes = (f"{name} {a.shape}" for name, a in zip(named, arrays, strict=True) if a.ndim)
        raise InputError(f"these shapes do not broadcast: {', '.join(shapes)}") from None
    return shape, [(a if a.shape == shape else np.full(shape, a)).ravel() for a in arrays]


def shaped(values: NDArray[Any], shape: Shape) -> Numbers:
    """A flat result in the arguments' shape: a plain scalar when they were all scalars."""
    return values.reshape(shape) if shape else values.item()


def single(name: str, values: Array) -> float:
    """The one number in `values`."""
    if values.ndim:
        raise InputError(f"{name} must be one number, got an array of shape {values.shape}")
    return float(values)
