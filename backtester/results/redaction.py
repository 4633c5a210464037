"""Keeping passwords and keys out of run.json, since a result folder is made to be handed on."""

import re
from functools import lru_cache
from typing import Any

HIDDEN = "***"
_SECRET = (
    r"(?:password|passwd|pwd|passphrase|secret|token|credentials?|authorization"
    r"|(?:api|access|secret|private|auth|licen[cs]e)[_-]?key)"
)
_SECRET_NAME = re.compile(rf"{_SECRET}$", re.IGNORECASE)
_PASSWORD_IN_ADDRESS = re.compile(r"(://[^\s:/@]*:)[^\s/]+@")
_SECRET_PARAMETER = re.compile(
    rf"((?:{_SECRET}|[?&](?:key|sig|[\w-]*signature))=)[^\s&;'\"]+", re.IGNORECASE
)


@lru_cache(maxsize=1024)
def _is_secret(name: str) -> bool:
    return _SECRET_NAME.search(name) is not None


def redacted(value: Any, name: str = "") -> Any:
    """JSON values without the text that is named as a secret, or that an address carries as one."""
    if not isinstance(value, str):
        if isinstance(value, dict):
            return {
                key: item if isinstance(item, float | int) else redacted(item, str(key))
                for key, item in value.items()
            }
        return [redacted(item, name) for item in value] if isinstance(value, list) else value
    if value and _is_secret(name):
        return HIDDEN
    if "://" in value:
        value = _PASSWORD_IN_ADDRESS.sub(rf"\1{HIDDEN}@", value)
    return _SECRET_PARAMETER.sub(rf"\1{HIDDEN}", value) if "=" in value else value
