"""A limit on the size of a delta hedge, for books whose delta explodes near a barrier."""

from typing import Any

import numpy as np

from backtester.validation import Fraction, NotNegative, Positive, terms


@terms
class DeltaCap:
    """The hedge is at most `limit` units of the underlying, long or short.

    With a `level`, that holds only while the price is `within` that fraction of it. A touch then
    leaves less to unwind, at the price of the delta that is left open.
    """

    limit: NotNegative
    level: Positive | None = None
    within: Fraction = 0.05

    def capped(self, hedge: Any, spot: Any) -> Any:
        """The hedge to hold instead, in units of the underlying: for one path or for many."""
        near = self.level is None or abs(spot - self.level) <= self.within * self.level
        return np.where(near, np.clip(hedge, -self.limit, self.limit), hedge)
