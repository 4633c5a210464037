"""Numbers, times and users' text, as people read them in the terminal and the report."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

NOTHING = "n/a"
# Types that are no choice of the user's, like the "spread" of a spread.
_MERE_TABLES = ("costs", "market_inputs", "option_choice", "roll_rule", "sale", "source")


def number(value: float) -> str:
    """Thousands in whole units, and small figures to five digits."""
    if not math.isfinite(value):
        return NOTHING
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{round(value, 10) + 0.0:,.5g}"


def whole(value: float) -> str:
    return f"{round(value):,}" if math.isfinite(value) else NOTHING


def exact(value: float) -> str:
    """A price or a quantity, with the digits that it was dealt at."""
    return f"{value + 0.0:,.10g}" if math.isfinite(value) else NOTHING


def money(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}" if math.isfinite(value) else NOTHING


def plain_digits(value: float) -> str:
    """For figures of any kind in one column."""
    if float(value).is_integer():
        return whole(value)
    return money(value) if abs(value) >= 100 else f"{value:.4f}"


def percent(value: float) -> str:
    return f"{round(value, 4) + 0.0:,.2%}" if math.isfinite(value) else NOTHING


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def words(name: str) -> str:
    """A column's or a source's name as a label."""
    special = {"fx": "FX", "pnl": "P&L"}
    text = " ".join(special.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """Text that cannot move a terminal's cursor, recolour it or turn its line round."""
    controls = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
    return re.sub(controls, lambda found: f"\\u{ord(found[0]):04x}", text)


def flattened(value: Any, key: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys, such as "execution.commission.per_unit"."""
    if isinstance(value, list) and any(isinstance(item, Mapping | list) for item in value):
        value = _by_symbol(value) or {str(place): item for place, item in enumerate(value, 1)}
    if not isinstance(value, Mapping):
        return {} if value is None or value == [] else {key: value}
    flat: dict[str, Any] = {}
    for name, item in value.items():
        is_mere = isinstance(item, str) and (
            item in (key.rpartition(".")[2], *_MERE_TABLES) or item.startswith("_")
        )
        if not (name == "type" and is_mere):
            flat.update(flattened(item, f"{key}.{name}" if key else str(name)))
    return flat


def settings_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """The strategy, its settings and the versions that ran it, from run.json."""
    settings = {
        **flattened(manifest.get("strategy"), "strategy"),
        **flattened(manifest.get("settings") or {}),
        **{key: manifest.get(key) for key in ("kind", "package_version", "format_version")},
    }
    # These may run to thousands, and must not push the rest off a page.
    bulky = ("instruments.", "positions.")
    return dict(sorted(settings.items(), key=lambda pair: pair[0].startswith(bulky)))


def setting(value: Any) -> str:
    if isinstance(value, list):
        items = [setting(item) for item in value]
        # Or 0 and 10,000 would read as three numbers.
        return ("; " if any("," in item for item in items) else ", ").join(items)
    if isinstance(value, bool):
        return str(value).lower()
    return exact(value) if isinstance(value, float) else str(value)


def _by_symbol(items: list[Any]) -> dict[str, Any]:
    """So that the same instrument has the same key in two runs, wherever it is listed."""
    named = {each.get("symbol"): each for each in items if isinstance(each, Mapping)}
    if len(named) < len(items) or None in named:
        return {}
    return {str(symbol): each for symbol, each in named.items()}
