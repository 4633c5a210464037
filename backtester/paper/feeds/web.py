"""Any address that gives CSV or JSON."""

import csv
import io
import json
from dataclasses import field
from datetime import datetime
from typing import Any

from backtester.errors import suggestion
from backtester.paper.feeds.base import FeedError
from backtester.paper.feeds.requests import WebFeed
from backtester.paper.json_values import dotted
from backtester.validation import Name, terms


@terms
class Http(WebFeed):
    """`rows` is the dotted path to the rows within a JSON reply, such as "data.quotes"."""

    query: dict[str, str] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    rows: Name | None = None

    def fetch(self, now: datetime, since: datetime | None) -> bytes:
        body = self.get(self.url, self.query, self.headers)
        if self.rows or body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b"[")):
            return _as_csv(_rows_of(body, self.rows))
        return body


def _rows_of(body: bytes, path: str | None) -> list[dict[str, Any]]:
    """From a list of objects, one object, or an object of columns."""
    try:
        found = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise FeedError(f"the reply is not valid JSON: {error}") from None
    for key in path.split(".") if path else ():
        if isinstance(found, list):
            found = {str(place): item for place, item in enumerate(found)}
        if not isinstance(found, dict) or key not in found:
            known = found if isinstance(found, dict) else ()
            raise FeedError(f"the reply has no {key!r}. {suggestion(key, known)}")
        found = found[key]
    if not found:
        raise FeedError("the reply has no rows")
    if isinstance(found, dict):
        columns = {key: item for key, item in found.items() if isinstance(item, list)}
        if len({len(column) for column in columns.values()}) > 1:
            raise FeedError("the reply's columns differ in length")
        if any(isinstance(item, dict) for column in columns.values() for item in column[:1]):
            raise FeedError(f'the rows lie deeper: set rows = "{next(iter(columns))}"')
        cells = zip(*columns.values(), strict=True) if columns else [()]
        found = [{**found, **dict(zip(columns, row, strict=True))} for row in cells]
    if not isinstance(found, list) or not all(isinstance(row, dict) for row in found):
        raise FeedError("the reply's rows are not JSON objects")
    return found


def _as_csv(rows: list[dict[str, Any]]) -> bytes:
    """So that JSON is read by the same rules as a file. Nested keys are joined with dots."""
    rows, text = [dotted(row) for row in rows], io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="replace")
