"""Where a paper run gets its data. Importing a module makes its feeds known to run files."""

from backtester.paper.feeds import publishers, web, yahoo
from backtester.paper.feeds.base import Feed, FeedError

__all__ = ["Feed", "FeedError", "publishers", "web", "yahoo"]
