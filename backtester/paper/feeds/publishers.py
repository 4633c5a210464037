"""The ECB's reference rates and FRED's series. Their layouts give each row its publication time."""

from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field

from backtester.paper.feeds.requests import WebFeed
from backtester.validation import Currency, Name, PositiveCount, terms

HistoryDays = Annotated[PositiveCount, Field(le=36_500)]
# Enough for a holiday, a late publication and a monthly series.
_OVERLAP = timedelta(days=70)


def first_day(now: datetime, since: datetime | None, history_days: int) -> str:
    start = now - timedelta(days=history_days) if since is None else since - _OVERLAP
    return start.date().isoformat()


@terms
class Ecb(WebFeed):
    """Euro reference rates, as symbols like EURUSD. The first cycle asks for `history_days`."""

    currencies: Annotated[tuple[Currency, ...], Field(min_length=1)]
    history_days: HistoryDays = 400
    url: Name = "https://data-api.ecb.europa.eu/service/data/EXR"

    def fetch(self, now: datetime, since: datetime | None) -> bytes:
        series = f"D.{'+'.join(self.currencies)}.EUR.SP00.A"
        query = {"format": "csvdata", "startPeriod": first_day(now, since, self.history_days)}
        return self.get(f"{self.url.rstrip('/')}/{series}", query)


@terms
class Fred(WebFeed):
    """One FRED series, under its own name. The first cycle asks for `history_days`."""

    series: Annotated[str, Field(pattern=r"^\w+$")]
    history_days: HistoryDays = 400
    url: Name = "https://fred.stlouisfed.org/graph/fredgraph.csv"

    def fetch(self, now: datetime, since: datetime | None) -> bytes:
        query = {"id": self.series, "cosd": first_day(now, since, self.history_days)}
        return self.get(self.url, query)
