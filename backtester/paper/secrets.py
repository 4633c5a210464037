"""`${NAME}` in the `[paper]` table comes from the environment, and is kept out of all output."""

import os
import re
from typing import Any
from urllib.parse import unquote

from backtester.errors import InputError

_REFERENCE = re.compile(r"\$\{(\w+)\}")
_PASSWORD_IN_URL = re.compile(r"(://[^\s:/@]*:)[^\s/]+@")
# Hiding a value such as "1" would garble every message, and protect nothing.
_MIN_SECRET_LENGTH = 4
_CUT_SHORT = r"(?=(?:%\w?)?\.\.\.)"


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
            text = _replaced(text, secret, self._names[secret])
        return _PASSWORD_IN_URL.sub(r"\1***@", text)

    def _look_up(self, reference: re.Match[str]) -> str:
        name = reference[1]
        if not (secret := os.environ.get(name, "").strip()):
            raise InputError(f"the environment variable {name} is not set")
        if len(secret) >= _MIN_SECRET_LENGTH:
            forms = [each for each in (secret, unquote(secret)) if len(each) >= _MIN_SECRET_LENGTH]
            self._names.update(dict.fromkeys(forms, name))
        return secret


def _replaced(text: str, secret: str, name: str) -> str:
    """A server may echo a secret with any of its characters escaped, and a message may cut it."""
    characters = [_spellings(character) for character in secret]
    # Atomic groups: spellings overlap, and a long near miss would try every mix of them.
    start = "".join(f"(?>{each})" for each in characters[:_MIN_SECRET_LENGTH])
    rest = "".join(f"(?>{each}|{_CUT_SHORT})" for each in characters[_MIN_SECRET_LENGTH:])
    # A reference that is already there is stepped over, since its name may spell the secret.
    pattern = re.compile(f"({start}{rest})|{_REFERENCE.pattern}", re.IGNORECASE)
    return pattern.sub(lambda found: f"${{{name}}}" if found[1] else found[0], text)


def _spellings(character: str) -> str:
    """As in an address, encoded once or twice, in JSON, or in Python's `repr`."""
    encoded = "".join(f"%(?:25)?{byte:02x}" for byte in character.encode(errors="replace"))
    written = "[ +]" if character in " +" else re.escape(repr(character)[1:-1])
    if character == "\\":
        return rf"{encoded}|\\*+"
    return rf"{encoded}|\\+u{ord(character):04x}|{written}|\\*{re.escape(character)}"
