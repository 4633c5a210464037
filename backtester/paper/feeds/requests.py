"""HTTP with a deadline, a cap on size and bounded retries. No message shows more than the host."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Annotated

import httpx
from pydantic import Field

from backtester.paper.feeds.base import Feed, FeedError
from backtester.validation import Count, Name, NotNegative, Positive, PositiveCount, terms

_MAX_WAIT_SECONDS = 30.0
_MAX_RETRY_AFTER_SECONDS = 86_400.0
_PASSING_STATUSES = frozenset({408, 425, 429, 500, 502, 503, 504})


class _PassingError(FeedError):
    """A failure that another try may not meet."""


@terms
class WebFeed(Feed):
    """The keys that every feed over HTTP has. `timeout_seconds` covers the whole of one reply."""

    abstract = True

    url: Name
    timeout_seconds: Annotated[Positive, Field(le=3600)] = 10.0
    retries: Annotated[Count, Field(le=10)] = 3
    backoff_seconds: NotNegative = 1.0
    max_bytes: PositiveCount = 50_000_000

    def __post_init__(self) -> None:
        check_address(self.url, "url")

    def get(
        self, url: str, query: Mapping[str, str], headers: Mapping[str, str] | None = None
    ) -> bytes:
        address = httpx.URL(url).copy_merge_params(query) if query else httpx.URL(url)
        tries = 0
        while True:
            try:
                return self._get_once(address, headers)
            except _PassingError as error:
                asked = error.retry_after_seconds
                if tries == self.retries or asked > _MAX_WAIT_SECONDS:
                    wish = f", and asks for {asked:.0f} seconds' rest" if asked else ""
                    count = f" ({tries + 1} tries)" if tries else ""
                    raise FeedError(f"{address.host} {error}{wish}{count}", asked) from None
                time.sleep(max(asked, min(self.backoff_seconds * 2**tries, _MAX_WAIT_SECONDS)))
                tries += 1
            except FeedError as error:
                raise FeedError(f"{address.host} {error}") from None

    def _get_once(self, address: httpx.URL, headers: Mapping[str, str] | None) -> bytes:
        deadline, body = time.monotonic() + self.timeout_seconds, bytearray()
        too_slow = _PassingError(f"took over {self.timeout_seconds:g} seconds")
        try:
            with (
                client(address, self.timeout_seconds) as web,
                web.stream("GET", address, headers=headers) as reply,
            ):
                _check_status(reply)
                for part in reply.iter_bytes():
                    body += part
                    if len(body) > self.max_bytes:
                        raise FeedError(f"sent more than max_bytes, {self.max_bytes:,}")
                    if time.monotonic() > deadline:
                        raise too_slow
        except httpx.TimeoutException:
            raise too_slow from None
        except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
            raise _PassingError("sent a reply that is cut off or damaged") from None
        except httpx.ConnectError as error:
            raise _PassingError(f"cannot be reached: {error}") from None
        except httpx.HTTPError as error:
            raise FeedError(f"cannot be asked: {type(error).__name__}") from None
        _check_body(bytes(body), reply.headers)
        return bytes(body)


def check_address(address: str, key: str) -> None:
    try:
        url = httpx.URL(address)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise ValueError(f"{key} must be an address that starts with https:// or http://")


@contextmanager
def client(address: httpx.URL, timeout_seconds: float) -> Iterator[httpx.Client]:
    """httpx logs each address in full, keys and all, so its log is shut off meanwhile."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    # Plain HTTP has no use for certificates, which are slow to load.
    verify = address.scheme == "https"
    logging.getLogger("httpx").addFilter(drop)
    try:
        with httpx.Client(timeout=timeout_seconds, verify=verify) as web:
            yield web
    finally:
        logging.getLogger("httpx").removeFilter(drop)


def _check_status(reply: httpx.Response) -> None:
    status = reply.status_code
    said = f"answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in _PASSING_STATUSES:
        raise _PassingError(said, _retry_after(reply.headers.get("retry-after", "")))
    if reply.is_redirect:
        # Following it would hand the request's keys to whoever it names.
        raise FeedError(f"{said}. Redirects are not followed: give the final address.")
    if status != 200:
        raise FeedError(said)


def _check_body(body: bytes, headers: httpx.Headers) -> None:
    start = body[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start:
        raise _PassingError("sent an empty reply")
    if start.startswith(b"<"):
        raise FeedError("sent an HTML page, not data")
    # With no stated length, a connection that breaks looks like the end of the reply.
    is_framed = "content-length" in headers or "transfer-encoding" in headers
    if not is_framed and not body.endswith((b"\n", b"\r", b"}", b"]")) and b"\0" not in body:
        raise _PassingError("sent a reply that is cut off in the middle of a line")


def _retry_after(text: str) -> float:
    """The header holds seconds or a date."""
    try:
        seconds = float(text)
    except ValueError:
        try:
            when = parsedate_to_datetime(text)
        except ValueError:
            return 0.0
        seconds = (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0.0 if math.isnan(seconds) else min(max(seconds, 0.0), _MAX_RETRY_AFTER_SECONDS)
