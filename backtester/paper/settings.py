"""The `[paper]` table."""

from collections.abc import Mapping
from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import Field

from backtester.dates import MICROSECONDS_PER_SECOND
from backtester.errors import InputError
from backtester.feeds.source import TimeZone
from backtester.paper.feeds.requests import check_address
from backtester.paper.secrets import Secrets
from backtester.runfile import RunFile
from backtester.validation import Name, NotNegative, Number, Positive, terms

_YEAR_SECONDS = 366 * 86_400
# A day's close stays good until the next, even when daylight saving makes the day 25 hours long.
_DEFAULT_QUOTE_AGE_SECONDS = 25 * 3600


@terms
class Paper:
    """docs/paper.md describes each key."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    database: Name = "sqlite:///paper.db"
    database_timeout_seconds: Annotated[Positive, Field(le=3600)] = 10.0

    cron: Name | None = None
    every_seconds: Annotated[Number, Field(ge=0.1, le=_YEAR_SECONDS)] | None = None
    time_zone: TimeZone = "UTC"
    calendar: Name | None = None
    market_hours: bool = False

    feeds: tuple[dict[str, Any], ...] = ()
    delay_seconds: Annotated[NotNegative, Field(le=_YEAR_SECONDS)] = 0.0
    catch_up: Literal["hedge_once", "replay"] = "hedge_once"

    max_quote_age_seconds: Annotated[Positive, Field(le=100 * _YEAR_SECONDS)] | None = None
    max_move: dict[Name, Positive] = field(default_factory=dict)
    slow_symbols: tuple[Name, ...] = ()
    webhook: Name | None = None

    def __post_init__(self) -> None:
        if self.cron and self.every_seconds:
            raise ValueError("give `cron` or `every_seconds`, not both")
        if self.market_hours and not self.calendar:
            raise ValueError("market_hours needs a `calendar`")
        if self.delay >= self.max_quote_age:
            raise ValueError("delay_seconds must be under max_quote_age_seconds, or all is stale")
        if self.webhook:
            check_address(self.webhook, "webhook")

    @property
    def delay(self) -> int:
        """In microseconds."""
        return round(self.delay_seconds * MICROSECONDS_PER_SECOND)

    @property
    def max_quote_age(self) -> int:
        """In microseconds."""
        seconds = self.max_quote_age_seconds or _DEFAULT_QUOTE_AGE_SECONDS
        return round(seconds * MICROSECONDS_PER_SECOND)


def read_paper(file: RunFile, secrets: Secrets) -> Paper:
    table: Mapping[str, Any] | None = file.tables.get("paper")
    if table is None:
        raise InputError(f"{file.path} has no [paper] table. An empty one is enough for a start.")
    path = file.path.resolve()
    # Files called run.toml go by their folders' names, as their results do.
    name = path.parent.name or "run" if path.stem == "run" else path.stem
    with file.blame("[paper]"):
        try:
            return Paper(**{"name": name, **secrets.expand(table)})
        except InputError as error:
            raise InputError(secrets.hide(str(error)).removeprefix("Paper: ")) from None
