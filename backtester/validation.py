"""Frozen, checked settings: one set of classes serves Python callers and run files."""

import dataclasses
import functools
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, TypeVar, dataclass_transform

import pydantic
from pydantic import BeforeValidator, Field, PlainValidator

from backtester.errors import InputError, suggestion

Class = TypeVar("Class")


def _refuse_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _moment(value: Any) -> date | datetime:
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value!r} is not like 2024-03-15 or 2024-03-15T20:00:00Z") from None
    if not isinstance(value, date) or value != value:
        raise ValueError(f"expected a date or a time, not {value!r}")
    if not isinstance(value, datetime):
        return value
    if value.tzinfo is None and value.time() == time.min:
        return value.date()
    # Rebuilt field by field, so that a pandas Timestamp becomes a plain datetime.
    return datetime.combine(
        value.date(), value.time().replace(fold=value.fold), value.tzinfo or UTC
    ).astimezone(UTC)


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha() and code.isupper()):
        raise ValueError(f"{code!r} is not a three-letter currency code in capitals, such as 'USD'")
    return code


Number = Annotated[float, BeforeValidator(_refuse_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_refuse_truth_value), Field(ge=0)]
PositiveCount = Annotated[Count, Field(ge=1)]
Name = Annotated[str, Field(min_length=1)]
Currency = Annotated[str, pydantic.AfterValidator(_currency)]
Moment = Annotated[date | datetime, PlainValidator(_moment)]
"""A time or a bare date. A time with no zone is UTC, unless it is midnight: then it is a date."""


def _refuse_unknown_keys(cls: type, given: Any) -> Any:
    keys = given if isinstance(given, dict) else getattr(given, "kwargs", None) or ()
    known = {field.name for field in dataclasses.fields(cls)}
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown key {key!r}. {suggestion(str(key), known)}")
    return given


def describe(error: pydantic.ValidationError) -> str:
    """Pydantic's findings as `key.inner: cause`, without its links and type codes."""
    findings = []
    for finding in error.errors():
        place = ".".join(str(part) for part in finding["loc"])
        if finding["type"] == "value_error":
            cause = str(finding["ctx"]["error"])
        elif finding["type"].startswith("missing"):
            cause = "is required"
        else:
            cause = f"{finding['msg'].replace('Input should', 'should')}, not {finding['input']!r}"
        findings.append(f"{place}: {cause}" if place else cause)
    return "; ".join(findings)


@dataclass_transform(
    frozen_default=True, kw_only_default=True, field_specifiers=(dataclasses.field,)
)
def terms(cls: type[Class]) -> type[Class]:
    """Make a frozen, keyword-only dataclass that checks its fields when it is built.

    A bad or unknown field raises `InputError`. Checks across fields go in `__post_init__`, which
    raises `ValueError`.
    """
    check: Any = classmethod(_refuse_unknown_keys)
    setattr(cls, "_refuse_unknown_keys", pydantic.model_validator(mode="before")(check))  # noqa: B010
    config = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)
    made: Any = pydantic.dataclasses.dataclass(cls, frozen=True, kw_only=True, config=config)
    validate: Callable[..., None] = made.__init__

    @functools.wraps(validate)
    def initialise(self: Any, *arguments: Any, **keywords: Any) -> None:
        try:
            validate(self, *arguments, **keywords)
        except pydantic.ValidationError as error:
            raise InputError(f"{type(self).__name__}: {describe(error)}") from None

    made.__init__ = initialise
    return made  # type: ignore[no-any-return]
