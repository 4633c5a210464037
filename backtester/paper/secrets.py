"""`${NAME}` in the `[paper]` table comes from the environment, and is kept out of all output."""

import os
import re
from typing import Any
from urllib.parse import quote, quote_plus

from backtester.errors import InputError

_REFERENCE = re.compile(r"\$\{(\w+)\}")
_PASSWORD_IN_URL = re.compile(r"(://[^\s:/@]*:)[^\s/]+@")
# Hiding a value such as "1" would garble every message, and protect nothing.
_SHORTEST_SECRET = 4


class Secrets:
    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def expand(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.expand(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.expand(item) for item in value]
        return _REFERENCE.sub(self._look_up, value) if isinstance(value, str) else value

    def hide(self, text: str) -> str:
        for secret in sorted(self._names, key=len, reverse=True):
            text = text.replace(secret, f"${{{self._names[secret]}}}")
        return _PASSWORD_IN_URL.sub(r"\1***@", text)

    def _look_up(self, reference: re.Match[str]) -> str:
        name = reference[1]
        if not (secret := os.environ.get(name, "").strip()):
            raise InputError(f"the environment variable {name} is not set")
        if len(secret) >= _SHORTEST_SECRET:
            forms = secret, quote(secret), quote(secret, safe=""), quote_plus(secret)
            self._names.update(dict.fromkeys((*forms, repr(secret)[1:-1]), name))
        return secret
