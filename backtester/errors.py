"""The errors that a run can end with, and wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Settings, data or an order that cannot be used. The message names the place and cause."""


class MissingDataError(InputError):
    """A price, rate or volatility that a valuation needs is not known at that time."""


class StrategyError(RuntimeError):
    """A strategy raised. Its own exception is the `__cause__`."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choice, or listing a few when none is near."""
    known = sorted(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    more = ", ..." if len(known) > 20 else ""
    return f"Known: {', '.join(known[:20]) or 'none'}{more}."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
