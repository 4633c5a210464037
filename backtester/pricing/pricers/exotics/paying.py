"""What a claim pays on simulated prices, between which each path is a Brownian bridge."""

from typing import Any, NamedTuple

import numpy as np

from backtester.instruments.exotics.base import Exotic, Monitored
from backtester.pricing.arguments import Array
from backtester.pricing.exotics.lognormal import total
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Outlook


class Steps(NamedTuple):
    """Log prices as [path, time], each step's variance, and each time's discount factor."""

    logs: Array
    variances: Array
    discount: Array


def is_continuous(contract: Exotic) -> bool:
    """Whether the prices between the simulated ones matter."""
    return (
        isinstance(contract, Monitored)
        and contract.monitoring == "continuous"
        and bool(contract.extremes_used)
    )


class Payer:
    """Joins simulated prices at `times`, in years from now, to the path so far."""

    def __init__(
        self, contract: Exotic, claim: Claim, outlook: Outlook, past: Path, times: Array
    ) -> None:
        self._contract: Any = contract
        self._claim, self._past = claim, past
        self._fixed = np.searchsorted(times, outlook.fixing_years)
        self._first = int(np.searchsorted(times, outlook.start_years))

    def paid(self, steps: Steps, draws: Any) -> Array:
        """Each path's discounted payoff. `draws` are standard exponentials, one for each step."""
        past, coming = self._past, np.exp(steps.logs[:, self._fixed])
        known = np.broadcast_to(past.fixings, (len(coming), past.fixings.shape[1]))
        path = past._replace(price=np.exp(steps.logs[:, -1:]), fixings=np.hstack([known, coming]))
        if is_continuous(self._contract):
            watched = Steps(*(each[..., self._first :] for each in steps))
            if any(self._contract.barriers):
                return self._over_touches(path, watched)
            path = self._with_extreme(path, watched, draws[:, self._first :])
        elif isinstance(self._contract, Monitored) and coming.size:
            return self._on_dates(path, coming, steps.discount)
        return np.asarray(steps.discount[-1] * self._claim.payoff(path) + 0 * path.price)

    def _on_dates(self, path: Path, coming: Array, discount: Array) -> Array:
        low = np.minimum(np.minimum.accumulate(coming, axis=1), path.lowest)
        high = np.maximum(np.maximum.accumulate(coming, axis=1), path.highest)
        ended = np.broadcast_to(self._claim.ended(Path(None, lowest=low, highest=high)), low.shape)
        factor = np.where(ended[:, -1], discount[self._fixed][ended.argmax(axis=1)], discount[-1])
        path = path._replace(lowest=low[:, -1:], highest=high[:, -1:])
        return np.asarray(factor[:, None] * self._claim.payoff(path))

    def _with_extreme(self, path: Path, steps: Steps, draws: Array) -> Path:
        """Draws the extreme of each bridge."""
        middle = (steps.logs[:, 1:] + steps.logs[:, :-1]) / 2
        reach = np.sqrt(np.diff(steps.logs) ** 2 + 2 * steps.variances * draws) / 2
        return path._replace(
            lowest=np.minimum(np.exp((middle - reach).min(axis=1, keepdims=True)), path.lowest),
            highest=np.maximum(np.exp((middle + reach).max(axis=1, keepdims=True)), path.highest),
        )

    def _over_touches(self, path: Path, steps: Steps) -> Array:
        """Weighs each number of touches by its chance. Drawing them would make greeks noisy."""
        lower, upper = self._contract.barriers
        lower = [(1.0, level) for level in lower if level < path.lowest]
        upper = [(-1.0, level) for level in upper if level > path.highest]
        # Levels on one side are touched in turn. Two sides are one stage: either ends the claim.
        stages = [lower + upper] if lower and upper else [[each] for each in lower + upper]
        paid, counted = 0 * path.price, 0.0
        for stage in stages:
            survival = np.prod([_survival(steps, *each) for each in stage], axis=0)
            paid += (survival[:, -1:] - counted) * steps.discount[-1] * self._claim.payoff(path)
            counted, (side, level) = survival[:, -1:], stage[0]
            path = path._replace(**{"lowest" if side > 0 else "highest": level})
            if self._claim.ended(path):
                midway = np.sqrt(steps.discount * np.append(steps.discount[0], steps.discount[:-1]))
                chances = -np.diff(survival, prepend=1.0)
                return np.asarray(paid + total(chances * midway) * self._claim.payoff(path))
        return np.asarray(paid + (1 - counted) * steps.discount[-1] * self._claim.payoff(path))


def _survival(steps: Steps, side: float, level: float) -> Array:
    """The chance of having stayed above (`side` 1) or below a level, up to each time."""
    room = np.maximum(side * (steps.logs - np.log(level)), 0.0)
    passed = -np.expm1(-2 * room[:, 1:] * room[:, :-1] / np.maximum(steps.variances, 1e-300))
    return np.cumprod(np.hstack([room[:, :1] > 0, passed]), axis=1)
