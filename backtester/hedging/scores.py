"""How well a hedge did, kept as running sums so that memory does not grow with the run."""

import math
from typing import NamedTuple

import numpy as np


class Tally(NamedTuple):
    """Of P&Ls: `squares` is about the mean, and `log_loss` is ln sum exp(-pnl/tolerance)."""

    steps: int = 0
    mean: float = 0.0
    squares: float = 0.0
    log_loss: float = 0.0

    def add(self, pnl: float, risk_tolerance: float) -> "Tally":
        mean = self.mean + (pnl - self.mean) / (self.steps + 1)
        loss = -pnl / risk_tolerance
        return Tally(
            self.steps + 1,
            mean,
            self.squares + (pnl - self.mean) * (pnl - mean),
            float(np.logaddexp(self.log_loss, loss)) if self.steps else loss,
        )

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / (self.steps - 1)) if self.steps > 1 else math.nan

    def certainty_equivalent(self, risk_tolerance: float) -> float:
        """The sure amount a step that exponential utility values as much as these P&Ls."""
        return -risk_tolerance * (self.log_loss - math.log(self.steps)) if self.steps else math.nan


def variance_removed(hedged_deviation: float, unhedged_deviation: float) -> float:
    """Ederington's effectiveness: 1 is a perfect hedge, and below 0 the hedge added risk."""
    return 1 - (hedged_deviation / unhedged_deviation) ** 2 if unhedged_deviation else math.nan
