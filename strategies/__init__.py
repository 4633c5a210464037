"""The ready strategies. Each is frozen settings, and keeps what it learns in `context.state`."""

from .delta_hedge import DeltaHedge
from .futures_roll import FuturesRoll

__all__ = ["DeltaHedge", "FuturesRoll"]
