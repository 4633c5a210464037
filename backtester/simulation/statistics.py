"""Figures of a sample of paths, each with a standard error that suits how they were drawn.

An error is that of the mean of each path's influence on the figure, so it is right for large
samples, antithetic and Sobol ones too.
"""

import math
from collections.abc import Iterator

import numpy as np

from backtester.pricing.arguments import Array
from backtester.pricing.processes.estimating import Estimate
from backtester.pricing.processes.sampling import Sampling
from backtester.simulation.paths import Outcome

_QUANTILES = {
    "quantile_1": 0.01,
    "quantile_5": 0.05,
    "median_pnl": 0.5,
    "quantile_95": 0.95,
    "quantile_99": 0.99,
}
_TAILS = {"expected_shortfall_5": 0.05, "expected_shortfall_1": 0.01}
# With fewer paths than this beyond a quantile, its error cannot be told.
_MIN_BEYOND = 5


def statistics(outcome: Outcome, sample: Sampling) -> dict[str, Estimate]:
    """Expected shortfall is the mean loss, as a positive number, of that percentage of paths."""
    return {
        name: Estimate(
            float(value), math.nan if sway is None else float(sample.standard_error(sway))
        )
        for name, value, sway in _figures(outcome)
    }


def _figures(outcome: Outcome) -> Iterator[tuple[str, float, Array | None]]:
    pnl, ordered = outcome.pnl, np.sort(outcome.pnl)
    yield "mean_pnl", pnl.mean(), pnl
    yield from _shape(pnl)
    for name, share in _QUANTILES.items():
        beyond = min(share, 1 - share)
        width = min(0.5 * len(pnl) ** (-1 / 3) * math.sqrt(beyond), beyond / 2)
        low, level, high = _quantiles(ordered, [share - width, share, share + width])
        known = beyond * len(pnl) >= _MIN_BEYOND
        yield name, level, (pnl <= level) * ((high - low) / (2 * width)) if known else None
    for name, share in _TAILS.items():
        level = ordered[max(math.ceil(share * len(pnl)) - 1, 0)]
        excess = np.maximum(level - pnl, 0.0) / share
        yield name, excess.mean() - level, excess if share * len(pnl) >= _MIN_BEYOND else None
    yield "mean_cost", outcome.cost.mean(), outcome.cost
    yield "mean_trades", outcome.trades.mean(), outcome.trades.astype(float)


def _shape(pnl: Array) -> Iterator[tuple[str, float, Array | None]]:
    deviation = float(pnl.std())
    if deviation <= 1e-14 * abs(pnl.mean()):
        yield "pnl_deviation", 0.0 if len(pnl) > 1 else math.nan, None
        yield from ((name, math.nan, None) for name in ("skew", "excess_kurtosis"))
        return
    score = (pnl - pnl.mean()) / deviation
    square = score * score
    cube, fourth = square * score, square * square
    skew, kurtosis = cube.mean(), fourth.mean()
    yield "pnl_deviation", deviation * math.sqrt(len(pnl) / (len(pnl) - 1)), deviation * square / 2
    yield "skew", skew, cube - 3 * score - 1.5 * skew * square
    yield "excess_kurtosis", kurtosis - 3, fourth - 4 * skew * score - 2 * kurtosis * square


def _quantiles(ordered: Array, shares: list[float]) -> Array:
    places = np.array(shares) * (len(ordered) - 1)
    below, above = ordered[places.astype(int)], ordered[np.ceil(places).astype(int)]
    return np.asarray(below + (above - below) * (places % 1))
