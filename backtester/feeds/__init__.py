"""Files and tables into events, in time order."""

from backtester.feeds.replay import Replay
from backtester.feeds.source import Source
from backtester.feeds.tables.encoding import decode_text

__all__ = ["Replay", "Source", "decode_text"]
