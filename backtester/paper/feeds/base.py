"""What a feed is."""

from datetime import datetime
from typing import Any


class FeedError(OSError):
    """A feed gave no usable reply. It is not asked again for `retry_after_seconds`."""

    def __init__(self, message: str, retry_after_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_seconds = retry_after_seconds


class Feed:
    """A source of rows that is asked once each cycle. It is built afresh each time."""

    def fetch(self, now: datetime, since: datetime | None) -> Any:
        """A DataFrame, or the bytes of a file, in any layout that `[[data]]` reads.

        `since` is the time of the run's latest data, or None at first. Rows that the run has had
        already, and rows after `now`, do no harm.
        """
        raise NotImplementedError(f"{type(self).__name__} must define fetch(now, since)")
