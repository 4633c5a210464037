"""The `[[data]]` table: where data is, and what its own content does not say."""

import codecs
import dataclasses
import os
from dataclasses import field
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from backtester.dates.expiry_rules import ExpiryRule
from backtester.errors import suggestion
from backtester.feeds.fields import FIELD_NAMES
from backtester.validation import Count, Moment, Name, Number, Positive, PositiveCount, terms

Check: TypeAlias = Literal[
    "crossed_quote", "wide_quote", "zero_quote", "zero_price", "negative_volume",
    "bad_range", "outside_range", "spike", "long_gap",
]  # fmt: skip
Finding: TypeAlias = Literal[
    Check, "past_expiry", "duplicate_rows", "empty_rows", "skipped_rows", "assumption", "adjusted",
    "caveat",
]  # fmt: skip
Unit: TypeAlias = Literal[
    "decimal", "percent", "basis_points", "cents", "ZAc", "GBp", "GBX", "ILA", "USc"
]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]


class FileContents(dict[str, bytes]):
    """Files that have been read already, by name. It stands in for a path."""


def _path_or_table(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        if not os.fspath(value):
            raise ValueError("is empty")
        return Path(value)
    if isinstance(value, FileContents) or hasattr(value, "columns") or hasattr(value, "to_frame"):
        return value
    raise ValueError(f"expected a path, a DataFrame or an Arrow table, not {type(value).__name__}")


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones())
        raise ValueError(f"unknown time zone {name!r}. {hint}") from None
    return name


TimeZone: TypeAlias = Annotated[str, AfterValidator(_zone)]


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}: try one like 'cp1252'") from None
    return codecs.lookup(name).name


def _column_map(columns: dict[str, str | int]) -> dict[str, str | int]:
    for name in columns:
        if name not in FIELD_NAMES:
            raise ValueError(f"unknown field {name!r}. {suggestion(name, FIELD_NAMES)}")
    return columns


def _names_to_map(value: Any) -> Any:
    is_list = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return {name: name for name in value} if is_list else value


@terms
class Source:
    """Market data: a file, a folder, a glob, a DataFrame or an Arrow table.

    Most files need only `path`. The other keys settle what a file leaves open, and override what
    its layout implies. docs/data-keys.md has an example of each.
    """

    path: Annotated[Any, PlainValidator(_path_or_table)] = field(kw_only=False)

    # How the table is written.
    layout: Name | None = None
    sheet: Name | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    columns: Annotated[dict[str, str | PositiveCount], AfterValidator(_column_map)] | None = None
    missing: tuple[str | Number, ...] = ()
    replace: dict[str, str] | None = None

    # What it holds.
    symbol: Name | None = None
    symbols: Annotated[dict[Name, Name] | None, BeforeValidator(_names_to_map)] = None
    unit: Unit | None = None
    adjusted: bool | Literal["splits"] | None = None
    expiries: Path | dict[str, Moment] | None = None
    expiry_rule: ExpiryRule | None = None

    # When each row became known.
    date: Moment | None = None
    time_zone: TimeZone | None = None
    calendar: Name | None = None
    stamped_at: Literal["open", "close"] | None = None
    bar_seconds: Annotated[Positive, Field(le=366 * 86_400)] | None = None
    publication_lag_days: Annotated[Count, Field(le=1000)] | None = None
    publication_time: time | None = None
    announced_days: Annotated[Count, Field(le=3660)] | None = None

    # What to do about its faults.
    strict: bool | tuple[Finding, ...] = False
    skip_checks: tuple[Check, ...] = ()
    skip_bad_rows: bool | None = None

    def __post_init__(self) -> None:
        if self.symbol and self.symbols:
            raise ValueError("give `symbol` for one series or `symbols` for several, not both")
        if self.expiries and self.expiry_rule:
            raise ValueError("give `expiries` or `expiry_rule`, not both")
        if self.publication_time and self.publication_time.tzinfo:
            raise ValueError("publication_time takes its zone from `time_zone`")


def with_defaults(source: Source, **defaults: Any) -> Source:
    """The source, with keys that it leaves unset filled in."""
    unset = {key: value for key, value in defaults.items() if getattr(source, key) is None}
    return dataclasses.replace(source, **unset) if unset else source


def is_fatal(source: Source, kind: str) -> bool:
    if isinstance(source.strict, bool):
        return source.strict and kind in (*get_args(Check), "past_expiry", "skipped_rows")
    return kind in source.strict
