"""Yahoo Finance through yfinance, which is unofficial and for personal use."""

import time
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from backtester.errors import InputError
from backtester.paper.feeds.base import Feed, FeedError
from backtester.paper.feeds.publishers import HistoryDays
from backtester.validation import Count, Name, NotNegative, Positive, terms

# Each interval's length in minutes, and how many days back Yahoo gives it.
_INTRADAY = {"1m": (1, 7), "5m": (5, 59), "15m": (15, 59), "30m": (30, 59), "1h": (60, 729)}
_OVERLAP = timedelta(days=6)
_REST_WHEN_THROTTLED_SECONDS = 300.0


@terms
class Yahoo(Feed):
    """One ticker's bars as they traded, with its dividends and splits."""

    ticker: Name
    interval: Literal["1m", "5m", "15m", "30m", "1h", "1d"] = "1d"
    history_days: HistoryDays = 400
    timeout_seconds: Positive = 10.0
    retries: Annotated[Count, Field(le=5)] = 3
    backoff_seconds: Annotated[NotNegative, Field(le=10)] = 1.0

    def fetch(self, now: datetime, since: datetime | None) -> pd.DataFrame:
        try:
            import yfinance
        except ImportError:
            raise InputError('this feed needs the yahoo extra: pip install ".[yahoo]"') from None
        start = now - timedelta(days=self.history_days) if since is None else since - _OVERLAP
        if self.interval in _INTRADAY:
            start = max(start, now - timedelta(days=_INTRADAY[self.interval][1]))
        ticker, cause = yfinance.Ticker(self.ticker), ""
        for tries in range(self.retries + 1):
            time.sleep(self.backoff_seconds * 2 ** (tries - 1) if tries else 0)
            try:
                history = ticker.history(
                    start=start.date().isoformat(),
                    interval=self.interval,
                    auto_adjust=False,
                    timeout=self.timeout_seconds,
                )
            except Exception as error:  # yfinance passes on whatever its own libraries raise.
                cause = f"{type(error).__name__}: {error}"
                if type(error).__name__ == "YFRateLimitError":
                    raise FeedError(cause, _REST_WHEN_THROTTLED_SECONDS) from None
                continue
            if len(history):
                return self._native(history, ticker.history_metadata.get("currency"))
            cause = "the reply is empty"
        raise FeedError(f"Yahoo gave nothing for {self.ticker}: {cause}")

    def _native(self, history: Any, currency: str | None) -> pd.DataFrame:
        """Yahoo restates all earlier rows after a split. A run needs them as they were."""
        none = pd.Series(0.0, history.index)
        splits = history.get("Stock Splits", none).fillna(0.0).replace(0.0, 1.0)
        later_splits = splits[::-1].cumprod()[::-1] / splits
        prices = history[["Open", "High", "Low", "Close"]].mul(later_splits, axis=0)
        bars = prices.rename(columns=str.lower).assign(volume=history["Volume"] / later_splits)
        actions = pd.DataFrame(
            {"dividend": history.get("Dividends", none) * later_splits, "split": splits}
        )
        actions = actions[(actions["dividend"] > 0) | (splits != 1)]
        if self.interval in _INTRADAY:
            closes = bars.index + timedelta(minutes=_INTRADAY[self.interval][0])
            times = [each.isoformat() for each in (*closes, *actions.index)]
        else:
            times = [each.date().isoformat() for each in (*bars.index, *actions.index)]
        rows: pd.DataFrame = pd.concat([bars, actions], ignore_index=True)
        return rows.assign(time=times, symbol=self.ticker, currency=currency or "")
