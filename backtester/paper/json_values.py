"""JSON values as compact text, and as flat tables."""

import json
from collections.abc import Mapping
from typing import Any

to_text = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one, with their keys joined by dots."""
    flat: dict[str, Any] = {}
    for key, item in table.items():
        flat |= dotted(item, f"{prefix}{key}.") if isinstance(item, dict) else {prefix + key: item}
    return flat
