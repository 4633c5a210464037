"""Ready terms of listed futures, and those in a user's own file."""

import dataclasses
import tomllib
from pathlib import Path

from backtester.dates.expiry_rules import ExpiryRule
from backtester.errors import InputError, suggestion
from backtester.instruments.futures import Futures, TradingDays
from backtester.validation import Currency, Name, Positive, terms

_READY = Path(__file__).with_suffix(".toml")
_HANDED_DOWN = ("currency", "multiplier", "tick", "calendar", "first_notice_days")


@terms
class Specification:
    """One table of a specifications file. The keys are those of `Futures`, and an expiry rule."""

    multiplier: Positive
    currency: Currency
    description: str = ""
    tick: Positive | None = None
    calendar: Name | None = None
    first_notice_days: TradingDays | None = None
    expiry_rule: ExpiryRule | None = None


def find_specification(name: str, own_file: Path | None = None) -> Specification:
    """A table in the user's file replaces a ready one of the same name."""
    known = _read(_READY) | (_read(own_file) if own_file else {})
    if name not in known:
        raise InputError(f"unknown specification {name!r}. {suggestion(name, known)}")
    return known[name]


def specified(chain: Futures) -> tuple[Futures, ExpiryRule | None]:
    """The chain with the terms that it leaves out taken from its specification, and its rule."""
    if chain.specification is None:
        return chain, None
    found = find_specification(chain.specification, chain.specification_file)
    unset = {name: getattr(found, name) for name in _HANDED_DOWN if getattr(chain, name) is None}
    return dataclasses.replace(chain, **unset), found.expiry_rule


def _read(path: Path) -> dict[str, Specification]:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not a TOML file of specifications: {error}") from None
    found = {}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name} must be under a contract's name, such as [ES]")
        try:
            found[name] = Specification(**table)
        except InputError as error:
            raise InputError(f"{path}: [{name}]: {error}") from None
    return found
