"""Hedges of rate risk, and bonds that pay a stream of liabilities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite

# Beyond this, a small error in the risks calls for huge and opposite trades.
_WORST_CONDITION = 1e6


def offsetting_quantities(
    *, exposure: ArrayLike, unit_exposures: ArrayLike, same_unit: bool = False
) -> Array:
    """How much of each hedge to hold, so that with `exposure` nothing is left.

    `unit_exposures` has a row for each risk and a column for each hedge. Risks in the `same_unit`,
    such as PV01 by bucket, may outnumber the hedges: the sum of squares left is then the least.
    """
    risks, matrix = finite("exposure", exposure), finite("unit_exposures", unit_exposures)
    if risks.ndim != 1 or matrix.ndim != 2 or len(matrix) != len(risks) or not matrix.size:
        raise InputError("unit_exposures needs a row for each exposure and a column for each hedge")
    rows, hedges = matrix.shape
    if hedges > rows or (hedges < rows and not same_unit):
        raise InputError(f"{hedges} hedges cannot be sized from {rows} risks")
    row_sizes = np.ones(rows) if same_unit else np.abs(matrix).max(axis=1)
    scaled = matrix / np.where(row_sizes > 0, row_sizes, 1.0)[:, None]
    sizes = np.linalg.norm(scaled, axis=0)
    if not sizes.all() or np.linalg.cond(scaled / sizes) > _WORST_CONDITION:
        raise InputError("the hedges are too alike, or one has no such risk")
    return np.asarray(np.linalg.lstsq(scaled / sizes, -risks / row_sizes)[0] / sizes)


class Dedication(NamedTuple):
    """The `quantities` of bonds to buy, their `cost`, and the `cash` left after each liability."""

    quantities: Array
    cost: float
    cash: Array


def dedicate(
    *,
    liabilities: ArrayLike,
    cash_flows: ArrayLike,
    prices: ArrayLike,
    reinvestment_rate: ArrayLike = 0.0,
) -> Dedication:
    """The cheapest bonds whose payments meet each period's liability, with no shorts or loans.

    `cash_flows` has a row for each period and a column for each bond, whose dirty `prices` are
    given. Cash left over earns `reinvestment_rate`, a decimal for a period, until the next.
    """
    from scipy.optimize import linprog

    owed, flows = finite("liabilities", liabilities), finite("cash_flows", cash_flows)
    costs, rates = finite("prices", prices), finite("reinvestment_rate", reinvestment_rate)
    if owed.ndim != 1 or costs.ndim != 1 or flows.shape != (len(owed), len(costs)):
        raise InputError("cash_flows needs a row for each liability and a column for each price")
    if (costs <= 0).any() or (rates <= -1).any() or rates.shape not in ((), owed.shape):
        raise InputError(
            "prices must be positive, and reinvestment_rate above -1: one, or one for each period"
        )
    carried = np.eye(len(owed), k=-1) * (1 + rates) - np.eye(len(owed))
    found = linprog(
        np.append(costs, np.zeros(len(owed))), A_eq=np.hstack([flows, carried]), b_eq=owed
    )
    if not found.success:
        raise InputError("these bonds cannot meet the liabilities: one is due before any bond pays")
    quantities, cash = np.split(found.x, [len(costs)])
    return Dedication(quantities, float(found.fun), cash)
