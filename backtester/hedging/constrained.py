"""One book's hedge within bands and position limits, in whole lots and at least cost."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.errors import InputError
from backtester.hedging.solver import exact_hedge
from backtester.pricing.arguments import Array

# Beyond this many hedges in whole lots, the finest go to their nearest lot without a search.
_MOST_SEARCHED = 8
# With no costs to compare, the least trading is preferred.
_TOKEN_COST = 1e-9


@dataclass(frozen=True, kw_only=True)
class HedgeProblem:
    """Arrays with one value for each greek, or for each hedge. Money is in one currency."""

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


class Hedge(NamedTuple):
    positions: Array
    left: Array
    singular: NDArray[np.bool_]
    limited: NDArray[np.bool_]
    """For each hedge, whether its limit held it back."""


def constrained_hedge(problem: HedgeProblem) -> Hedge:
    """The positions that leave least weighted risk outside the bands; of those, the cheapest."""
    exact = exact_hedge(problem.risk, problem.unit_risk, problem.largest)
    has_choice = len(problem.held) > np.count_nonzero(~exact.singular) and problem.cost.any()
    beyond = np.abs(exact.positions) > problem.limit
    # A singular greek is not chased, but nor is it made worse for the sake of the others' costs.
    band = np.maximum(problem.band, np.abs(exact.left) * exact.singular)
    within_reach, positions = replace(problem, band=band), exact.positions
    if beyond.any() or problem.band.any() or problem.cost_weight or has_choice:
        positions = _by_linear_programme(within_reach)
    limited = beyond & (np.abs(positions) >= problem.limit * (1 - 1e-6))
    positions = _in_lots(within_reach, np.clip(positions, -problem.limit, problem.limit))
    left = problem.risk + problem.unit_risk @ positions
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


def _in_lots(problem: HedgeProblem, positions: Array) -> Array:
    """Tries the lots on both sides of each position, and mends the first greek for each choice."""
    whole = problem.lot > 0
    if not whole.any():
        return positions
    lot = np.where(whole, problem.lot, 1.0)
    most = np.where(whole, np.floor(problem.limit / lot + 1e-9) * lot, problem.limit)
    mender = _mender(problem, positions)
    coarseness = problem.weight @ np.abs(problem.unit_risk) * problem.lot
    searched = [each for each in np.argsort(-coarseness) if whole[each] and each != mender]
    searched = searched[:_MOST_SEARCHED]
    trials = np.tile(
        np.where(whole, np.round(positions / lot) * lot, positions), (2 ** len(searched), 1)
    )
    in_lots = np.round(positions[searched] / lot[searched], 6)
    upward = np.array(list(product((False, True), repeat=len(searched))), bool)
    trials[:, searched] = np.where(upward, np.ceil(in_lots), np.floor(in_lots)) * lot[searched]
    trials = np.clip(trials, -most, most)
    if mender is not None:
        first = problem.unit_risk[0]
        wanted = trials[:, mender] - (trials - positions) @ first / first[mender]
        if whole[mender]:
            sides = np.round(wanted / lot[mender], 6)
            wanted = np.concatenate([np.floor(sides), np.ceil(sides)]) * lot[mender]
            trials = np.vstack([trials, trials])
        trials[:, mender] = np.clip(wanted, -most[mender], most[mender])
    left = problem.risk + trials @ problem.unit_risk.T
    cost = np.abs(trials - problem.held) @ problem.cost
    score = np.maximum(np.abs(left) - problem.band, 0.0) @ problem.weight
    score += problem.cost_weight * cost
    return np.asarray(trials[np.lexsort((np.abs(trials - positions) @ coarseness, cost, score))[0]])


def _mender(problem: HedgeProblem, positions: Array) -> int | None:
    """The finest hedge that moves the first greek and no other, unless it is at its limit."""
    first = problem.unit_risk[0]
    pure = np.isinf(problem.largest) & (first != 0) & ~problem.unit_risk[1:].any(axis=0)
    pure &= np.abs(positions) < problem.limit
    return int(np.where(pure, np.abs(first) * problem.lot, np.inf).argmin()) if pure.any() else None
