"""A minimum-variance delta that is learnt from the chains seen so far."""

from typing import Any

import numpy as np

from backtester.hedging.deltas import DeltaInputs, DeltaModel, OptionRows
from backtester.pricing.arguments import Array
from backtester.validation import PositiveCount, terms

# Hull and White's sample: the far wings and the last two weeks are mostly noise.
_LEAST_DELTA = 0.05
_SHORTEST_YEARS = 14 / 365
# The strikes kept for each expiry and right, which bounds what a paper run must store.
_MOST_STRIKES = 12
_WORST_CONDITION = 1e12


@terms
class Regressed(DeltaModel):
    """Hull and White's quadratic in delta, fitted to the last `window_periods` between chains.

    Calls and puts have a fit each. There is no delta until `min_periods` have been seen.
    """

    window_periods: PositiveCount = 250
    min_periods: PositiveCount = 10

    def __post_init__(self) -> None:
        if self.window_periods < self.min_periods:
            raise ValueError("window_periods must be at least min_periods")

    def learn(self, inputs: DeltaInputs) -> None:
        listed, memory = inputs.listed(), inputs.memory(self)
        if not listed:
            return
        across_split = _was_split(inputs, memory)
        for right, sign in (("call", 1), ("put", -1)):
            kept = memory.setdefault(right, {"sums": [], "sample": []})
            seen = [_observations(earlier, listed, sign) for earlier in kept["sample"]]
            rows = np.vstack([np.empty((0, 4)), *seen])
            if rows[:, :3].any() and not across_split:
                # A period's sums of products stand for all its rows in any later fit.
                kept["sums"] = [*kept["sums"], (rows.T @ rows).tolist()][-self.window_periods :]
            kept["sample"] = [
                _sample(expiry, options, sign)
                for expiry, options in listed.items()
                if options.time >= _SHORTEST_YEARS
            ]

    def deltas(self, options: OptionRows, inputs: DeltaInputs) -> Array:
        found = np.full(len(options.sign), np.nan)
        for right, sign in (("call", 1), ("put", -1)):
            sums, rows = inputs.memory(self).get(right, {}).get("sums", ()), options.sign == sign
            if len(sums) < self.min_periods or not rows.any():
                continue
            total = np.sum(sums, axis=0)
            if np.linalg.cond(total[:3, :3]) < _WORST_CONDITION:
                added = _basis(options.delta[rows], options.vega[rows], options.spot, options.time)
                fit = np.linalg.solve(total[:3, :3], total[:3, 3])
                found[rows] = options.delta[rows] + added @ fit
        return found


def _basis(delta: Array, vega: Array, spot: float, time: float) -> Array:
    """The change in delta that one unit of each of the three terms makes, in a row an option."""
    return np.asarray(np.vander(delta, 3, increasing=True) * (vega / spot / time**0.5)[:, None])


def _was_split(inputs: DeltaInputs, memory: dict[str, Any]) -> bool:
    """A split restates the history, so the price noted last time no longer stands in it."""
    market, noted = inputs.market, memory.get("price")
    memory["price"] = [market.now, market.price(inputs.underlying)]
    if noted is None:
        return False
    return bool(dict(market.history(inputs.underlying, noted[0])).get(*noted) != noted[1])


def _sample(expiry: int, options: OptionRows, sign: int) -> dict[str, Any]:
    size = np.abs(options.delta)
    rows = np.flatnonzero(
        (options.sign == sign) & (size > _LEAST_DELTA) & (size < 1 - _LEAST_DELTA)
    )
    if len(rows) > _MOST_STRIKES:
        rows = rows[np.linspace(0, len(rows) - 1, _MOST_STRIKES).round().astype(int)]
    columns = {
        name: getattr(options, name)[rows].tolist() for name in ("strike", "price", "delta", "vega")
    }
    return {"expiry": expiry, "spot": options.spot, "time": options.time, **columns}


def _observations(earlier: dict[str, Any], listed: dict[int, OptionRows], sign: int) -> Array:
    """Rows of the regression's three terms and of the hedging error, each over spot."""
    if earlier["expiry"] not in listed:
        return np.empty((0, 4))
    now = listed[earlier["expiry"]]
    now = now.where((now.sign == sign) & ~np.isnan(now.price))
    _, then, rows = np.intersect1d(earlier["strike"], now.strike, return_indices=True)
    price, delta, vega = (np.array(earlier[name])[then] for name in ("price", "delta", "vega"))
    spot, move = earlier["spot"], now.spot - earlier["spot"]
    error = now.price[rows] - price - delta * move
    features = _basis(delta, vega, spot, earlier["time"]) * move
    return np.asarray(np.column_stack([features, error]) / spot)
