"""Whether a value at risk was passed as often as it should be, and at scattered times."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.risk.tails import tail_share


class BreachTest(NamedTuple):
    """A small p-value is evidence against the model.

    `coverage_p_value` is of Kupiec's test of the count, `independence_p_value` of Christoffersen's
    test for clusters, and `joint_p_value` of both. `zone` is the Basel traffic light.
    """

    observations: int
    breaches: int
    expected: float
    coverage: float
    coverage_p_value: float
    independence_p_value: float
    joint_p_value: float
    zone: str


def breach_test(breached: ArrayLike, confidence: float) -> BreachTest:
    """`breached` says, for each of periods that do not overlap, whether its loss passed the VaR."""
    from scipy.special import bdtr

    flags, share = np.asarray(breached), tail_share(confidence)
    if flags.ndim != 1 or not len(flags) or not np.isin(flags, (0, 1)).all():
        raise InputError("breached must be one series of True and False")
    flags = flags.astype(bool)
    periods, count = len(flags), int(flags.sum())
    promised = count * math.log(share) + (periods - count) * math.log(confidence)
    coverage = max(2 * (_best_log_likelihood(flags) - promised), 0.0)
    before, after = flags[:-1], flags[1:]
    apart = _best_log_likelihood(after[before]) + _best_log_likelihood(after[~before])
    clustering = max(2 * (apart - _best_log_likelihood(after)), 0.0)
    at_most = bdtr(count, periods, share)
    return BreachTest(
        observations=periods,
        breaches=count,
        expected=periods * share,
        coverage=1 - count / periods,
        # The tails of chi-squared, with one degree of freedom and with two.
        coverage_p_value=math.erfc(math.sqrt(coverage / 2)),
        independence_p_value=math.erfc(math.sqrt(clustering / 2)),
        joint_p_value=math.exp(-(coverage + clustering) / 2),
        zone="green" if at_most < 0.95 or not count else "yellow" if at_most < 0.9999 else "red",
    )


def outcomes(forecasts: pd.DataFrame, equity: pd.DataFrame) -> pd.DataFrame:
    """One measure's forecasts that do not overlap, with the `pnl` that followed, by its end."""
    days = equity.groupby(equity["time"].dt.normalize()).tail(1).set_index("time")
    horizon = int(forecasts["horizon_days"].iloc[0])
    table = pd.DataFrame(
        {
            "value_at_risk": forecasts.set_index("time")["value_at_risk"].reindex(days.index),
            "pnl": days["equity"].shift(-horizon) - days["equity"],
            "time": days.index.to_series().shift(-horizon),
        }
    )
    table = table.dropna().iloc[::horizon].set_index("time")
    return table.assign(breached=-table["pnl"] > table["value_at_risk"].clip(lower=0.0))


def backtest_value_at_risk(value_at_risk: pd.DataFrame, equity: pd.DataFrame) -> pd.DataFrame:
    """From a result's tables of those names: the fields of `BreachTest`, for each measure.

    Each day's last forecast meets the change in equity over its horizon, trades and costs included.
    """
    rows = {}
    for name, forecasts in value_at_risk.groupby("name", sort=False):
        if len(breached := outcomes(forecasts, equity)["breached"]):
            rows[name] = breach_test(breached.to_numpy(), float(forecasts["confidence"].iloc[0]))
    names = pd.Index(list(rows), name="name")
    return pd.DataFrame(list(rows.values()), names, list(BreachTest._fields))


def _best_log_likelihood(flags: ArrayLike) -> float:
    total, count = np.size(flags), int(np.count_nonzero(flags))
    return sum(each * math.log(each / total) for each in (count, total - count) if each)
