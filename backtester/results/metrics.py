"""Performance measures of a series of marks. A measure that has no meaning is NaN."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

DAYS_PER_YEAR = 365.25
_CUSTOMARY_DAYS_MARKED = (365, 252, 52, 12, 4, 1)
_WEEKDAYS_PER_YEAR = DAYS_PER_YEAR * 5 / 7
_FEWEST_DAYS_TO_COMPOUND = 28


class Drawdown(NamedTuple):
    """How far each mark is below the highest so far, in money and as a fraction. Both are <= 0."""

    money: Array
    fraction: Array
    longest_days: float


def can_use_percent(equity: Array, starting_equity: float) -> bool:
    """A return needs a base: the book must start above zero and stay there."""
    return starting_equity > 0 and bool((equity > 0).all())


def periods_per_year(times: pd.DatetimeIndex) -> float:
    """How many marks a year of this data holds: marks in a day, times days with a mark.

    A count of days within 8% of a customary one, such as 252, is taken to be that one.
    """
    if len(times) < 2:
        return math.nan
    days, marks = np.unique(_utc(times).astype("datetime64[D]"), return_counts=True)
    elapsed_days = float((days[-1] - days[0]) / np.timedelta64(1, "D"))
    if len(days) == 1:
        days_marked = 252.0
    elif np.is_busday(days).all() and np.median(np.diff(days).astype(float)) <= 3:
        days_marked = (len(days) - 1) / np.busday_count(days[0], days[-1]) * _WEEKDAYS_PER_YEAR
    else:
        days_marked = (len(days) - 1) / elapsed_days * DAYS_PER_YEAR
    for customary in _CUSTOMARY_DAYS_MARKED:
        if abs(days_marked / customary - 1) <= 0.08:
            days_marked = customary
    # The first mark ends no period, and the first and last days may be cut short.
    marks[0] -= 1
    return float(days_marked * (marks[1:-1].mean() if len(days) > 2 else marks.max()))


def drawdown(times: pd.DatetimeIndex, equity: Array, starting_equity: float) -> Drawdown:
    """The longest runs from a peak to the mark that regains it, or else to the last mark."""
    peaks = np.maximum(np.maximum.accumulate(equity), starting_equity)
    money = equity - peaks
    fraction = money / (peaks if can_use_percent(equity, starting_equity) else math.nan)
    is_under = money < -1e-12 * np.abs(peaks)
    ends = np.flatnonzero(is_under[1:] | is_under[:-1]) + 1
    last_peak = np.maximum.accumulate(np.where(is_under, 0, np.arange(len(equity))))
    spans = _utc(times)[ends] - _utc(times)[last_peak[ends - 1]]
    longest = float(spans.max() / np.timedelta64(1, "D")) if len(spans) else 0.0
    return Drawdown(money, fraction, longest)


def years_between(times: pd.DatetimeIndex) -> float:
    return float((times[-1] - times[0]) / pd.Timedelta(days=DAYS_PER_YEAR))


def performance(
    times: pd.DatetimeIndex, equity: Array, starting_equity: float, risk_free_rate: float = 0.0
) -> dict[str, float]:
    """The measures of docs/analysis.md that need only the equity.

    What the first instant's trades cost counts in the first period.
    """
    in_percent, per_year = can_use_percent(equity, starting_equity), periods_per_year(times)
    levels = np.concatenate(([starting_equity], equity[1:]))
    changes, falls = np.diff(levels), drawdown(times, equity, starting_equity)
    # In money, equity is the amount that could have earned the risk-free rate.
    excess = changes - levels[:-1] * math.expm1(risk_free_rate / per_year)
    total_return = annual_return = volatility = math.nan
    if in_percent:
        excess = excess / levels[:-1]
        total_return = float(equity[-1] / starting_equity - 1)
        volatility = _deviation(changes / levels[:-1]) * math.sqrt(per_year)
        if (years := years_between(times)) * DAYS_PER_YEAR >= _FEWEST_DAYS_TO_COMPOUND:
            annual_return = math.expm1(math.log(equity[-1] / starting_equity) / years)
    mean = downside = math.nan
    if len(excess) > 1:
        mean, downside = float(excess.mean()), math.sqrt(np.mean(np.minimum(excess, 0.0) ** 2))
    return {
        "pnl": float(equity[-1] - starting_equity),
        "total_return": total_return,
        "annual_return": annual_return,
        "volatility": volatility,
        "pnl_volatility": _deviation(changes) * math.sqrt(per_year),
        "sharpe": ratio(mean, _deviation(excess)) * math.sqrt(per_year),
        "sortino": ratio(mean, downside) * math.sqrt(per_year),
        "max_drawdown": float(falls.fraction.min()),
        "max_drawdown_money": float(falls.money.min()),
        "longest_drawdown_days": falls.longest_days,
        "best_period": float(changes.max()) if len(changes) else math.nan,
        "worst_period": float(changes.min()) if len(changes) else math.nan,
        "periods_per_year": per_year,
    }


def hedge_effectiveness(hedged: Array, unhedged: Array) -> dict[str, float]:
    """From the two books' P&L over the same periods. The hedge's own P&L is their difference."""
    hedge = hedged - unhedged
    covariance = float(np.cov(hedge, unhedged)[0, 1]) if len(hedge) > 1 else math.nan
    return {
        "hedge_effectiveness": 1 - ratio(_deviation(hedged), _deviation(unhedged)) ** 2,
        "hedge_offset": ratio(-covariance, _deviation(unhedged) ** 2),
        "hedge_r_squared": ratio(covariance, _deviation(hedge) * _deviation(unhedged)) ** 2,
    }


def ratio(above: float, below: float) -> float:
    return above / below if below > 0 else math.nan


def _utc(times: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    return times.tz_convert(None).to_numpy()


def _deviation(values: Array) -> float:
    """The sample standard deviation. One that is only rounding is zero, so no ratio rests on it."""
    if len(values) < 2:
        return math.nan
    deviation = float(values.std(ddof=1))
    return deviation if deviation > 1e-9 * abs(values.mean()) else 0.0
