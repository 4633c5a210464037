"""Paths pieced together from runs of past returns."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from backtester.pricing.arguments import Array, finite
from backtester.pricing.processes.base import Process, compounded
from backtester.validation import PositiveCount, terms


def _table(given: ArrayLike) -> Array:
    returns = finite("log_returns", given)
    if returns.ndim not in (1, 2) or len(returns) < 2 or not returns.size:
        raise ValueError(f"expected two rows or more, got the shape {returns.shape}")
    return returns.reshape(len(returns), -1).copy()


@terms
class BootstrapProcess(Process):
    """Each step takes one row of `log_returns`, which has a column for each asset.

    Rows come in runs of `block_steps` that start anywhere and wrap round the end, so each is as
    likely as another. `centred` takes out the history's drift, so that a step's mean growth is 1.
    """

    log_returns: Annotated[Array, PlainValidator(_table)]
    block_steps: PositiveCount = 20
    centred: bool = True

    def __post_init__(self) -> None:
        if self.block_steps > len(self.log_returns):
            raise ValueError(
                f"block_steps is {self.block_steps}, with only {len(self.log_returns)} returns"
            )

    @property
    def assets(self) -> int:
        return int(self.log_returns.shape[1])

    def evolve(self, times: Array, once: Array, shocks: Array) -> tuple[Array, ArrayLike]:
        from scipy.special import ndtr

        history, steps = self.log_returns, len(shocks)
        if self.centred:
            history = history - np.log(np.exp(history).mean(axis=0))
        starts = (ndtr(shocks[:: self.block_steps, 0]) * len(history)).astype(np.int64)
        run, within = np.divmod(np.arange(steps), self.block_steps)
        rows = (starts[run] + within[:, None]) % len(history)
        volatility = history.std(axis=0) * math.sqrt(steps / times[-1] if steps else 0.0)
        return compounded(history[rows].transpose(0, 2, 1)), volatility[:, None]
