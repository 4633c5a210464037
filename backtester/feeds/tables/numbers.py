"""Cells into numbers, in any country's spelling."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtester.feeds.tables.sheet import Column

GAPS = frozenset(
    {"", ".", "-", "--", "---", "\u2013", "\u2014", "nd", "nc", "na", "n/a", "n.a.", "nan", "nat"}
    | {"null", "none", "<na>", "#n/a", "#n/a n/a", "#na", "\\n"}
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|\p{Sc}|USD|EUR|GBP|JPY|CHF|CAD|AUD|ZAR|SEK|NOK|DKK|PLN|INR|CNY|R|kr\.?|zł)"
)
_DRESSED = (
    rf"^(?P<bracket>\(?)(?P<sign>[-+]?)\s*{_CURRENCY}?\s*(?P<inner>[-+(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.,])?)(?P<exponent>(?:[eE][-+]?\d+)?)"
    rf"\s*(?P<suffix>[%kKMB]?)\s*{_CURRENCY}?(?P<after>[-)]?)$"
)
_POWERS = {"%": "e-2", "k": "e3", "K": "e3", "M": "e6", "B": "e9"}
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:[{0}' ]\d{{3}})+|(?:{0}\d\d)+{0}\d{{3}})"
_SPELLING = {
    mark: rf"^(?:(?:{_GROUPED.format(other)}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)$"
    for mark, other in ((".", ","), (",", r"\."))
}
_SURE_POINT = re.compile(r"-?(?:\d*\.(?:\d{1,2}|\d{4,})|(?:0|\d{4,})\.\d+)")


class Numbers(NamedTuple):
    """`values` has NaN for gaps and for `unreadable` cells. `percent` cells are already divided."""

    values: NDArray[np.float64]
    unreadable: NDArray[np.bool_] | None = None
    percent: NDArray[np.bool_] | None = None


def read_numbers(column: Column, mark: str | None, settle_mark: Callable[[int], str]) -> Numbers:
    """`settle_mark` is asked, with a row to blame, when the column could be read either way."""
    kind = column.type
    if pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        # Through text, so that 100.1 stays 100.1 rather than 100.09999847.
        return Numbers(_floats(column.cast(pa.string())))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return Numbers(_floats(column))
    if not pa.types.is_string(kind):
        return Numbers(np.full(len(column), np.nan), flags(column.is_valid()))
    if mark != "," and (plain := _plain_numbers(column, mark)) is not None:
        return Numbers(plain)
    text = without_gaps(column)
    if mark != "," and (plain := _plain_numbers(text, mark)) is not None:
        return Numbers(plain)
    return _dressed_numbers(text, mark, settle_mark)


def decimal_marks(column: Column) -> set[str]:
    """The decimal marks that some cell of the column cannot be read without."""
    if not pa.types.is_string(column.type):
        return set()
    point, comma = _fits(_parts(without_gaps(column))["digits"])
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def without_gaps(column: Column) -> Column:
    """Trimmed text, with null for each way of writing that nothing is known."""
    text = pc.utf8_trim(column, ' \t\u00a0\u202f"')
    is_gap = pc.is_in(pc.ascii_lower(text), pa.array(sorted(GAPS)))
    return pc.if_else(is_gap, pa.scalar(None, pa.string()), text)


def shift_point(values: NDArray[np.float64], places: int) -> NDArray[np.float64]:
    """Divide by a power of ten, giving the float that the shifted digits would be read as."""
    with np.errstate(over="ignore"):
        digits = np.rint(values * 1e8)
    is_short = (digits / 1e8 == values) & (np.abs(digits) < 2**53)
    return np.where(is_short, digits / 10.0 ** (8 + places), values / 10.0**places)


def flags(column: Column) -> NDArray[np.bool_]:
    return np.asarray(column.fill_null(False).to_numpy(zero_copy_only=False))


def _floats(column: Column) -> NDArray[np.float64]:
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _plain_numbers(text: Column, mark: str | None) -> NDArray[np.float64] | None:
    try:
        _floats(text[:16])  # A cast that fails is slow, so a few cells are tried first.
        values = _floats(text)
    except pa.ArrowInvalid:
        return None
    if mark or any(_SURE_POINT.fullmatch(cell or "") for cell in text[:16].to_pylist()):
        return values
    characters = text.buffers()[2]
    return values if characters is None or b"." not in characters.to_pybytes() else None


def _parts(text: Column) -> dict[str, Column]:
    for spelling, plain in (
        ("[\u00a0\u202f\u2009]", " "),
        ("[\u2212\u2013]", "-"),
        ("\u2019", "'"),
    ):
        text = pc.replace_substring_regex(text, spelling, plain)
    parts = pc.extract_regex(pc.utf8_ltrim(text, "'"), _DRESSED)
    return dict(zip((field.name for field in parts.type), parts.flatten(), strict=True))


def _fits(digits: Column) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    point, comma = (flags(pc.match_substring_regex(digits, _SPELLING[mark])) for mark in ".,")
    return point, comma


def _dressed_numbers(text: Column, mark: str | None, settle_mark: Callable[[int], str]) -> Numbers:
    parts = _parts(text)
    digits = parts["digits"]
    point, comma = _fits(digits)
    if mark is None:
        for_point, for_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
        either = point & comma & flags(pc.match_substring_regex(digits, "[.,]"))
        if for_point or for_comma or not either.any():
            mark = "," if for_comma > for_point else "."
        else:
            mark = settle_mark(int(either.argmax()))
    signs = pc.binary_join_element_wise(
        *(parts[name] for name in ("bracket", "sign", "inner", "after")), ""
    )
    negative = flags(pc.is_in(signs, pa.array(["-", "()"])))
    good = (point if mark == "." else comma) & (
        negative | flags(pc.is_in(signs, pa.array(["", "+"])))
    )
    power = pc.take(
        pa.array(_POWERS.values()), pc.index_in(parts["suffix"], pa.array(_POWERS.keys()))
    )
    good &= ~flags(pc.and_(power.is_valid(), pc.not_equal(parts["exponent"], "")))
    bare = pc.replace_substring(pc.replace_substring_regex(digits, rf"[^\d{mark}]", ""), mark, ".")
    spelt = pc.binary_join_element_wise(bare, pc.coalesce(power, parts["exponent"]), "")
    values = _floats(pc.if_else(good, spelt, pa.scalar(None, pa.string())))
    return Numbers(
        np.where(negative, -values, values),
        flags(text.is_valid()) & ~good,
        flags(pc.equal(parts["suffix"], "%")),
    )
