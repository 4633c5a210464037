"""Frozen, checked settings: one set of classes serves Python callers and run files."""

import dataclasses
import functools
import importlib
import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, TypeVar, dataclass_transform

import pydantic
from pydantic import BeforeValidator, Field, PlainValidator

from backtester.errors import InputError, suggestion

Class = TypeVar("Class")

# Beyond these, arithmetic on amounts and dates overflows.
_SMALLEST, _LARGEST = 1e-30, 1e30
_YEARS = range(1700, 2250)
_UNION_LABEL = re.compile(r"(function-\w+|tuple|list|dict|literal|is-instance)\[|constrained-")


def check_size(value: Any) -> None:
    """Refuse a date or a finite number that is too far out to compute with."""
    if isinstance(value, date) and value.year not in _YEARS:
        raise InputError(f"{value} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    if isinstance(value, int | float) and (
        0 < abs(value) < _SMALLEST or _LARGEST < abs(value) < math.inf
    ):
        raise InputError(f"a number's size should be 0, or from {_SMALLEST:g} to {_LARGEST:g}")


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
    check_size(value)
    if not isinstance(value, datetime):
        return value
    if value.tzinfo is None and value.time() == time.min:
        return value.date()
    # Rebuilt field by field, so that a pandas Timestamp becomes a plain datetime.
    return datetime.combine(
        value.date(), value.time().replace(fold=value.fold), value.tzinfo or UTC
    ).astimezone(UTC)


def checked_currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha() and code.isupper()):
        raise InputError(f"{code!r} is not a three-letter currency code in capitals, such as 'USD'")
    return code


Number = Annotated[float, BeforeValidator(_refuse_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[NotNegative, Field(le=1)]
Count = Annotated[int, BeforeValidator(_refuse_truth_value), Field(ge=0)]
PositiveCount = Annotated[Count, Field(ge=1)]
Name = Annotated[str, Field(min_length=1)]
Currency = Annotated[str, pydantic.AfterValidator(checked_currency)]
Moment = Annotated[date | datetime, PlainValidator(_moment)]
"""A time or a bare date. A time with no zone is UTC, unless it is midnight: then it is a date."""


def _field_names(cls: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(cls))


field_names: Callable[[type], tuple[str, ...]] = functools.cache(_field_names)


def _refuse_unknown_keys(cls: type, given: Any) -> Any:
    known = field_names(cls)
    if isinstance(given, int | float | str):
        raise ValueError(f"should be a table with any of {', '.join(known)}, not {given!r}")
    keys = given if isinstance(given, dict) else getattr(given, "kwargs", None) or ()
    if isinstance(given, dict) and "type" not in known and given.get("type") == type_name(cls):
        # Settings that were written out name their type, whether or not there is a choice of it.
        given = keys = {key: value for key, value in given.items() if key != "type"}
    for key in keys:
        if key not in known:
            # A class's `guesses` answer the wrong keys whose nearest spelling would mislead.
            hint = getattr(cls, "guesses", {}).get(key) or suggestion(str(key), known)
            raise ValueError(f"unknown key {key!r}. {hint}")
    return given


def _is_union_label(part: object) -> bool:
    return isinstance(part, str) and _UNION_LABEL.match(part) is not None


def _cause(finding: Mapping[str, Any]) -> str:
    kind, given = finding["type"], finding["input"]
    if kind == "value_error":
        return str(finding["ctx"]["error"])
    if kind.startswith("missing"):
        return "is required"
    if kind == "unexpected_positional_argument":
        return f"give {given!r} by keyword"
    cause = f"{finding['msg'].replace('Input should', 'should')}, not {given!r}"
    if kind == "less_than_equal" and finding["ctx"]["le"] <= 2 and 2 < float(given) <= 200:
        cause += f": for {float(given):g}%, write {float(given) / 100:g}"
    return cause


def describe(error: pydantic.ValidationError) -> str:
    """Pydantic's findings as `key.inner: cause`, without its links and type codes."""
    findings, errors = [], error.errors()
    # A union's branch that failed on its type alone says nothing, if another says more.
    telling = [
        each
        for each in errors
        if not (each["type"].endswith("_type") and any(map(_is_union_label, each["loc"][-1:])))
    ]
    for finding in telling or errors:
        place = ".".join(str(part) for part in finding["loc"] if not _is_union_label(part))
        cause = _cause(finding)
        findings.append(f"{place}: {cause}" if place else cause)
    return "; ".join(dict.fromkeys(findings))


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
    def initialise(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        try:
            validate(self, *arguments, **keywords)
        except pydantic.ValidationError as error:
            raise InputError(f"{type(self).__name__}: {describe(error)}") from None

    made.__init__ = initialise
    return made  # type: ignore[no-any-return]


def with_checked_values(original: Class, changes: Mapping[str, Any]) -> Class:
    """As `dataclasses.replace` for values known to be sound, and many times quicker."""
    kind: Any = type(original)
    changed: Class = object.__new__(kind)
    names, state = field_names(kind), vars(original)
    if len(state) != len(names):
        # What was cached on the original may not hold for the changed values.
        state = {name: getattr(original, name) for name in names}
    object.__setattr__(changed, "__dict__", {**state, **changes})
    if hasattr(kind, "__post_init__"):
        try:
            kind.__post_init__(changed)
        except ValueError as error:
            raise InputError(f"{kind.__name__}: {error}") from None
    return changed


def _type_name(cls: type) -> str:
    """A class's name in run files: `DeltaHedge` is "delta_hedge"."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()


type_name: Callable[[type], str] = functools.cache(_type_name)


def import_class(reference: str, base: type[Class]) -> type[Class]:
    """The subclass of `base` that "module:Class" names."""
    module_name, _, class_name = reference.partition(":")
    if not all([*module_name.split("."), class_name]):
        raise InputError(f"type {reference!r} is not like 'module:Class'")
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(f"type {reference!r} cannot be imported: {error}") from None
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"type {reference!r} does not name a subclass of {base.__name__}")
    return found


def built_in_kinds(base: type) -> dict[str, type]:
    kinds = {}
    subclasses: list[type] = base.__subclasses__()
    for kind in subclasses:
        if kind.__module__.startswith("backtester.") and not vars(kind).get("abstract"):
            kinds[type_name(kind)] = kind
        kinds.update(built_in_kinds(kind))
    return kinds


def by_type(base: type, default: Callable[[Any], Any] | None = None) -> PlainValidator:
    """Accept an instance of `base`, or a table whose `type` key names one of its subclasses.

    `default` builds one from anything else, such as a bare number.
    """

    def build(given: Any) -> Any:
        if isinstance(given, base):
            return given
        kinds = built_in_kinds(base)
        if isinstance(given, Mapping) and "type" in given:
            name, keys = str(given["type"]), {key: given[key] for key in given if key != "type"}
            if ":" not in name and name not in kinds:
                raise InputError(f"unknown type {name!r}. {suggestion(name, kinds)}")
            return (import_class(name, base) if ":" in name else kinds[name])(**keys)
        if default is not None:
            return default(given)
        if isinstance(given, Mapping):
            raise InputError(f"type is required. {suggestion('', kinds)}")
        raise InputError(
            f"expected {base.__name__} terms, as an object or a table with a type, not {given!r}"
        )

    return PlainValidator(build)


def one_or_each(key: Any, value: Any) -> PlainValidator:
    """Accept one value, or a table of them by key, and report only the faults of the form given."""
    config = pydantic.ConfigDict(allow_inf_nan=False)
    one = pydantic.TypeAdapter(value, config=config)
    each = pydantic.TypeAdapter(dict[key, value], config=config)
    return PlainValidator(
        lambda given: (each if isinstance(given, Mapping) else one).validate_python(given)
    )
