"""Value at risk and expected shortfall. A loss is positive."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import finite


class Tail(NamedTuple):
    """The loss that is passed with probability 1 - confidence, and the mean loss in that tail."""

    value_at_risk: float
    expected_shortfall: float


def historical_tail(pnl: ArrayLike, confidence: float, *, decay: float | None = None) -> Tail:
    """From scenarios' P&L, oldest first. With `decay`, each weighs that times the next.

    Nothing is interpolated: at 99%, the value at risk of 250 scenarios is the third worst loss,
    and the shortfall is the mean of the worst two and a half.
    """
    outcomes, share = finite("pnl", pnl), tail_share(confidence)
    if outcomes.ndim != 1 or len(outcomes) * share < 1 - 1e-9:
        raise InputError(
            f"a confidence of {confidence:g} needs one series of {np.ceil(1 / share - 1e-9):g} "
            f"scenarios or more, got the shape {outcomes.shape}"
        )
    if decay is not None and not 0 < decay < 1:
        raise InputError(f"decay must be between 0 and 1, got {decay!r}")
    weights = (decay or 1.0) ** np.arange(len(outcomes) - 1, -1, -1.0)
    order = np.argsort(outcomes, kind="stable")
    losses, reached = 0.0 - outcomes[order], np.cumsum(weights[order]) / weights.sum()
    in_tail = np.diff(np.minimum(reached, share), prepend=0.0)
    edge = np.searchsorted(reached, share * (1 - 1e-9))
    return Tail(float(losses[edge]), float(losses @ in_tail / share))


def normal_tail(deviation: float, confidence: float, *, mean: float = 0.0) -> Tail:
    """Of a normal P&L with that standard deviation and mean, in money."""
    share, normal = tail_share(confidence), NormalDist()
    if not (0 <= deviation < np.inf and np.isfinite(mean)):
        raise InputError(f"no normal P&L has the deviation {deviation!r} and the mean {mean!r}")
    edge = normal.inv_cdf(confidence)
    return Tail(deviation * edge - mean, deviation * normal.pdf(edge) / share - mean)


def tail_share(confidence: float) -> float:
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence is {confidence!r}: write a decimal from 0.5, such as 0.99")
    return 1 - confidence
