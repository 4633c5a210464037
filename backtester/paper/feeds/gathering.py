"""One cycle's data from every file and feed, read by the same code as a backtest's."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from backtester.dates import MICROSECONDS_PER_SECOND, Instant, format_instant, to_datetime
from backtester.errors import InputError
from backtester.feeds import Replay, Source
from backtester.feeds.reading import Reader
from backtester.feeds.source import FileContents
from backtester.market.catalog import Catalog
from backtester.paper.feeds.base import Feed, FeedError
from backtester.paper.feeds.copies import Copies
from backtester.paper.secrets import Secrets
from backtester.runfile import RunFile
from backtester.validation import by_type, terms


@terms
class FeedTable:
    """One `[[paper.feeds]]` table. `data` holds keys of `[[data]]`, for reading the reply."""

    feed: Feed
    name: Annotated[str, Field(pattern=r"^[\w^=][\w .^=-]{0,99}$")]
    optional: bool = False
    data: dict[str, Any] = dataclasses.field(default_factory=dict)


def feed_tables(file: RunFile, tables: Sequence[Mapping[str, Any]]) -> list[FeedTable]:
    built = []
    build: Any = by_type(Feed).func
    for number, table in enumerate(tables, 1):
        own = dict(table)
        common = {key: own.pop(key) for key in ("name", "optional", "data") if key in own}
        with file.blame(f"[[paper.feeds]] number {number}"), file.importing():
            try:
                feed = build(own)
            except TypeError as error:
                raise InputError(str(error)) from None
            checked = FeedTable(feed=feed, **{"name": f"feed {number}", **common})
            data = file.with_full_paths(checked.data)
            Source(**{**data, "path": "reply"})  # So that a wrong key is found before any request.
            built.append(dataclasses.replace(checked, data=data))
    return built


class Gathering:
    """`rest_until` holds, by name, the feeds that asked not to be troubled before an instant."""

    def __init__(self, copies: Copies, secrets: Secrets, rest_until: dict[str, Instant]) -> None:
        self._copies, self._secrets, self._rest_until = copies, secrets, rest_until
        self._sources: list[Source] = []
        self.failures: list[str] = []
        """Of optional feeds."""

    def add_files(self, sources: Sequence[Source]) -> None:
        self._sources += filter(None, map(self._copies.of, sources))

    def add_feed(
        self, table: FeedTable, catalog: Catalog, now: Instant, since: Instant | None
    ) -> None:
        try:
            if now < (until := self._rest_until.get(table.name, now)):
                raise FeedError(f"it asked to be left alone until {format_instant(until)}")
            self._rest_until.pop(table.name, None)
            reply = table.feed.fetch(to_datetime(now), to_datetime(since) if since else None)
            self._sources.append(self._checked(table, reply, catalog))
        except Exception as error:  # A user's feed may raise anything.
            if rest := getattr(error, "retry_after_seconds", 0):
                self._rest_until[table.name] = now + round(rest * MICROSECONDS_PER_SECOND)
            kind = "" if isinstance(error, FeedError | InputError) else f"{type(error).__name__}: "
            message = self._secrets.hide(f"{table.name} failed: {kind}{error}")
            if not table.optional:
                raise FeedError(message) from None
            self.failures.append(message)

    def replay(self, catalog: Catalog) -> Replay | None:
        return Replay(self._sources, catalog) if self._sources else None

    def _checked(self, table: FeedTable, reply: Any, catalog: Catalog) -> Source:
        """Read once on its own, so that a wrong reply is laid at its own feed's door."""
        if reply is None or not len(reply):
            raise FeedError("the reply is empty")
        if isinstance(reply, list):
            reply = pd.DataFrame(reply)
        if isinstance(reply, bytes | str):
            reply = FileContents({table.name: reply.encode() if isinstance(reply, str) else reply})
        source = Source(**{**table.data, "path": reply})
        for _ in Reader(source, catalog, table.name):
            pass
        return source
