"""The engine's plain values as JSON and back, exactly, and without running anything stored."""

import base64
import dataclasses
import math
from collections import deque
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from pathlib import PurePath
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from backtester import events
from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.validation import type_name


def encode(value: Any) -> Any:
    """JSON values stand for themselves; all else is an object whose one key starts with $."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {"$float": repr(float(value))}
    if isinstance(value, list | deque):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": [encode(item) for item in value]}
    if isinstance(value, Mapping):
        return {"$map": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        raw = value.astype(value.dtype.newbyteorder("<")).tobytes()
        return {
            "$floats" if value.dtype.kind == "f" else "$integers": base64.b64encode(raw).decode()
        }
    return _encode_rare(value)


def _encode_rare(value: Any) -> Any:
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, set):
        return {"$set": [encode(item) for item in sorted(value)]}
    if isinstance(value, datetime):
        # pytz and zoneinfo name their zones differently.
        zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
        return {"$time": [value.isoformat(), zone]}
    if isinstance(value, date):
        return {"$date": value.isoformat()}
    if isinstance(value, timedelta):
        return {"$microseconds": value // timedelta(microseconds=1)}
    raise InputError(f"a {type(value).__name__} cannot be stored")


def _time(text: str, zone: str | None) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=ZoneInfo(zone)) if zone else moment


_DECODERS: dict[str, Any] = {
    "$float": float,
    "$tuple": lambda items: tuple(map(decode, items)),
    "$set": lambda items: set(map(decode, items)),
    "$map": lambda pairs: {decode(key): decode(item) for key, item in pairs},
    "$floats": lambda text: np.frombuffer(base64.b64decode(text), "<f8"),
    "$integers": lambda text: np.frombuffer(base64.b64decode(text), "<i8"),
    "$time": lambda parts: _time(*parts),
    "$date": date.fromisoformat,
    "$microseconds": lambda count: timedelta(microseconds=count),
}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if isinstance(value, dict):
        ((tag, content),) = value.items()
        return _DECODERS[tag](content)
    return value


def terms_of(value: Any) -> Any:
    """A contract or an event as the table that a run file would give for it."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {
            each.name: terms_of(getattr(value, each.name))
            for each in dataclasses.fields(value)
            if each.init
        }
        return {"type": type_name(type(value)), **fields}
    if isinstance(value, Mapping):
        return {key: terms_of(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [terms_of(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


def contract_from(terms: Mapping[str, Any]) -> Contract:
    """The kind is looked up among the classes already imported, so stored text imports nothing."""
    kinds: list[type[Contract]] = [Contract]
    for kind in kinds:
        if type_name(kind) == terms["type"]:
            return kind(**{key: value for key, value in terms.items() if key != "type"})
        kinds += kind.__subclasses__()
    raise InputError(f"{terms['symbol']} is of type {terms['type']!r}, whose class is not imported")


def event_from(terms: Mapping[str, Any]) -> events.Event:
    """One of the engine's own events."""
    kinds = {type_name(getattr(events, name)): getattr(events, name) for name in events.__all__}
    fields = {
        key: event_from(value) if isinstance(value, Mapping) else value
        for key, value in terms.items()
        if key != "type"
    }
    event: events.Event = kinds[terms["type"]](**fields)
    return event


def check_json(value: Any, place: str) -> None:
    """Refuse what would not come back from JSON as it went in."""
    if isinstance(value, dict):
        for key, item in value.items():
            if not isinstance(key, str):
                raise InputError(f"{place} cannot be stored: its key {key!r} is not text")
            check_json(item, f"{place}[{key!r}]")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            check_json(item, f"{place}[{index}]")
    elif not (value is None or isinstance(value, bool | int | float | str | np.integer | np.bool_)):
        raise InputError(
            f"{place} cannot be stored: it is a {type(value).__name__}. Keep to numbers, text, "
            "True, False, None, lists and dicts."
        )
