"""A book's hedge within bands and position limits, in whole lots and at least cost."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.errors import InputError
from backtester.hedging.solver import exact_hedge
from backtester.pricing.arguments import Array

# Beyond this many hedges in whole lots, the finest go to their nearest lot without a search.
_MAX_SEARCHED = 8
# With no costs to compare, the least trading is preferred.
_TOKEN_COST = 1e-9


@dataclass(frozen=True, kw_only=True)
class HedgeProblem:
    """Arrays with one value for each greek, or for each hedge. Money is in one currency.

    For many books at once, all but `lot` and `limit` have a first axis more.
    """

    risk: Array
    """The greeks of the book without its hedges, most important first."""
    unit_risk: Array
    """Greeks by hedges: what one contract adds."""
    band: Array
    """How much of each greek may be left."""
    weight: Array
    """The money that a unit of each greek gains or loses on a typical day."""
    held: Array
    lot: Array
    """Zero for a fractional hedge."""
    limit: Array
    """The largest position allowed, long or short."""
    largest: Array
    """The position beyond which a greek counts as singular. Infinite for a plain delta hedge."""
    cost: Array
    """Of trading one contract."""
    cost_weight: float = 0.0
    """The weighted risk that a trade must remove for each unit of its cost."""

    def books(self, index: Any) -> "HedgeProblem":
        """Indexed along the axis of books. `None` adds that axis."""
        names = ("risk", "unit_risk", "band", "weight", "held", "largest", "cost")
        return replace(self, **{name: getattr(self, name)[index] for name in names})


class Hedge(NamedTuple):
    positions: Array
    left: Array
    singular: NDArray[np.bool_]
    limited: NDArray[np.bool_]
    """For each hedge, whether its limit held it back."""


def constrained_hedge(problem: HedgeProblem) -> Hedge:
    """The positions that leave least weighted risk outside the bands; of those, the cheapest."""
    if problem.risk.ndim == 1:
        return Hedge(*(each[0] for each in constrained_hedge(problem.books(None))))
    exact = exact_hedge(problem.risk, problem.unit_risk, problem.largest)
    has_choice = (len(problem.lot) > (~exact.singular).sum(axis=1)) & problem.cost.any(axis=1)
    beyond = np.abs(exact.positions) > problem.limit
    # A singular greek is not chased, but nor is it made worse for the sake of the others' costs.
    band = np.maximum(problem.band, np.abs(exact.left) * exact.singular)
    within_reach, positions = replace(problem, band=band), exact.positions
    inexact = beyond.any(axis=1) | problem.band.any(axis=1) | has_choice | bool(problem.cost_weight)
    for book in np.flatnonzero(inexact):
        positions[book] = _by_linear_programme(within_reach.books(book))
    limited = beyond & (np.abs(positions) >= problem.limit * (1 - 1e-6))
    positions = np.clip(positions, -problem.limit, problem.limit)
    if problem.lot.any():
        menders = _menders(problem, positions)
        for mender in np.unique(menders).tolist():
            books = menders == mender
            positions[books] = _in_lots(within_reach.books(books), positions[books], mender)
    left = problem.risk + np.einsum("bgh,bh->bg", problem.unit_risk, positions)
    return Hedge(positions, left, exact.singular & (np.abs(left) > problem.band), limited)


def _by_linear_programme(problem: HedgeProblem) -> Array:
    """The variables are purchases, sales, and each greek's excess over its band."""
    from scipy.optimize import linprog

    bound = np.minimum(problem.limit, problem.largest)
    start = np.clip(problem.held, -bound, bound)
    now = problem.risk + problem.unit_risk @ start
    # Each greek and each hedge is scaled to about 1, since the solver's tolerances are absolute.
    row_scale = np.maximum(np.abs(now), np.abs(problem.unit_risk).max(axis=1))
    row_scale[row_scale == 0] = 1.0
    reach = np.abs(problem.unit_risk / row_scale[:, None]).max(axis=0)
    step = 1 / np.where(reach > 1e-12, reach, 1.0)
    effect, count = problem.unit_risk / row_scale[:, None] * step, len(start)
    excess = -np.eye(len(now))
    rows = np.block([[effect, -effect, excess], [-effect, effect, excess]])
    room = np.concatenate([problem.band - now, problem.band + now]) / np.tile(row_scale, 2)
    highs = np.concatenate(
        [(bound - start) / step, (bound + start) / step, np.full(len(now), np.inf)]
    )

    def solve(objective: Array, highs: Array) -> Array:
        objective = objective / (
            objective[objective > 0].min(initial=np.inf) if objective.any() else 1.0
        )
        found = linprog(
            objective, rows, room, bounds=np.column_stack([np.zeros(len(highs)), highs])
        )
        if not found.success:
            raise InputError(f"no hedge was found: {found.message}")
        return np.asarray(found.x)

    cost = np.tile(problem.cost * step, 2)
    first = solve(np.concatenate([problem.cost_weight * cost, problem.weight * row_scale]), highs)
    highs[2 * count :] = first[2 * count :] * (1 + 1e-9)
    # Among free trades, a plain delta hedge goes before an option.
    token = np.tile(np.where(np.isfinite(problem.largest), 1e3, 1.0), 2)
    cost = cost / (cost.max() or 1.0) + _TOKEN_COST * token
    best = solve(np.concatenate([cost, np.zeros(len(now))]), highs)
    return np.asarray(start + (best[:count] - best[count : 2 * count]) * step)


def _in_lots(problem: HedgeProblem, positions: Array, mender: int) -> Array:
    """Tries the lots on both sides of each position, and mends the first greek for each choice.

    Axes are b for books, t for trials, g for greeks and h for hedges.
    """
    whole = problem.lot > 0
    lot = np.where(whole, problem.lot, 1.0)
    most = np.where(whole, np.floor(problem.limit / lot + 1e-9) * lot, problem.limit)
    coarseness = np.einsum("bg,bgh->bh", problem.weight, np.abs(problem.unit_risk)) * problem.lot
    eligible = whole & (np.arange(len(lot)) != mender)
    count = min(int(eligible.sum()), _MAX_SEARCHED)
    rank = np.argsort(np.argsort(np.where(eligible, -coarseness, np.inf)))
    upward = np.array([(*each, False) for each in product((False, True), repeat=count)])
    upward = upward[:, np.minimum(rank, count)].swapaxes(0, 1)
    wanted = positions[:, None]
    in_lots = np.round(wanted / lot, 6)
    trials = np.where(
        rank[:, None] < count,
        np.where(upward, np.ceil(in_lots), np.floor(in_lots)) * lot,
        np.where(whole, np.round(wanted / lot) * lot, wanted),
    ).clip(-most, most)
    if mender >= 0:
        first = problem.unit_risk[:, 0]
        gap = np.einsum("bth,bh->bt", trials - wanted, first)
        mended = trials[:, :, mender] - gap / first[:, mender, None]
        if whole[mender]:
            sides = np.round(mended / lot[mender], 6)
            mended = np.hstack([np.floor(sides), np.ceil(sides)]) * lot[mender]
            trials = np.hstack([trials, trials])
        trials[:, :, mender] = np.clip(mended, -most[mender], most[mender])
    left = problem.risk[:, None] + np.einsum("bth,bgh->btg", trials, problem.unit_risk)
    cost = np.einsum("bth,bh->bt", np.abs(trials - problem.held[:, None]), problem.cost)
    excess = np.maximum(np.abs(left) - problem.band[:, None], 0.0)
    score = np.einsum("btg,bg->bt", excess, problem.weight) + problem.cost_weight * cost
    distance = np.einsum("bth,bh->bt", np.abs(trials - wanted), coarseness)
    return np.asarray(trials[np.arange(len(trials)), np.lexsort((distance, cost, score))[:, 0]])


def _menders(problem: HedgeProblem, positions: Array) -> NDArray[np.intp]:
    """The finest hedge that moves the first greek and no other and is within its limit, or -1."""
    first = problem.unit_risk[:, 0]
    pure = np.isinf(problem.largest) & (first != 0) & ~problem.unit_risk[:, 1:].any(axis=1)
    pure &= np.abs(positions) < problem.limit
    finest = np.where(pure, np.abs(first) * problem.lot, np.inf).argmin(axis=1)
    return np.where(pure.any(axis=1), finest, -1)
