"""A run file on the wall clock, with its state in a database. No real order is ever sent."""

from backtester.paper.feeds import Feed, FeedError
from backtester.paper.run import PaperRun
from backtester.paper.status import Status

__all__ = ["Feed", "FeedError", "PaperRun", "Status"]
