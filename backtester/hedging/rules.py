"""When to hedge delta, and how far. A rule takes one path or thousands alike."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY
from backtester.errors import InputError
from backtester.validation import NotNegative, Positive, PositiveCount, by_type, terms


class HedgeState(NamedTuple):
    """Each field is a number, or an array with one value for each path.

    `delta` and `gamma` are the whole book's, hedge included, in units of the underlying. The
    `last_` fields and `bars_since` refer to the latest time that the rule called for a hedge.
    """

    delta: Any
    gamma: Any
    spot: Any
    instant: Any
    last_spot: Any
    last_instant: Any
    bars_since: Any


class HedgeRule:
    """Says how much delta may be left alone. Your own rule overrides `delta_tolerance`."""

    @property
    def trades_to_edge(self) -> bool:
        """Whether a hedge only brings delta back to the tolerance, rather than to zero."""
        return False

    def delta_tolerance(self, state: HedgeState) -> Any:
        """The largest delta that calls for no trade: 0 to hedge now, infinity to wait."""
        raise NotImplementedError

    def volatility_adjustment(self, gamma: Any) -> Callable[[Any], Any] | None:
        """What turns a volatility into the one to take delta at, if the rule changes it."""
        return None

    def rebalance(self, state: HedgeState) -> tuple[Any, Any]:
        """Whether a hedge is due, and the delta to add."""
        tolerance = self.delta_tolerance(state)
        if not isinstance(tolerance, np.ndarray) and tolerance == 0:
            return True, -state.delta
        due = (abs(state.delta) > tolerance) | (tolerance == 0)
        kept = np.clip(state.delta, -tolerance, tolerance) if self.trades_to_edge else 0.0
        return due, (kept - state.delta) * due


class Timed(HedgeRule):
    """Hedges in full or not at all, and needs no greek to say which."""

    abstract: ClassVar[bool] = True

    def is_due(self, state: HedgeState) -> Any:
        raise NotImplementedError

    def delta_tolerance(self, state: HedgeState) -> Any:
        due = self.is_due(state)
        if isinstance(due, np.ndarray):
            return np.where(due, 0.0, np.inf)
        return 0.0 if due else math.inf


@terms
class Interval(Timed):
    """Hedge every so many `bars`, calendar `days` or `minutes`. With none given, on every bar."""

    bars: PositiveCount | None = None
    days: PositiveCount | None = None
    minutes: Positive | None = None

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.bars, self.days, self.minutes)) > 1:
            raise ValueError("give one of bars, days and minutes")

    def is_due(self, state: HedgeState) -> Any:
        if self.days is not None:
            # By dates, not hours, so that a daylight-saving change does not skip a day.
            days = (
                state.instant // MICROSECONDS_PER_DAY - state.last_instant // MICROSECONDS_PER_DAY
            )
            return days >= self.days
        if self.minutes is not None:
            return state.instant - state.last_instant >= self.minutes * 60e6
        return state.bars_since >= (self.bars or 1)


@terms
class SpotMove(Timed):
    """Hedge once the underlying has moved by the fraction `move` of its price at the last hedge."""

    move: Positive

    def is_due(self, state: HedgeState) -> Any:
        moved = abs(state.spot - state.last_spot)
        return moved >= self.move * abs(state.last_spot) * (1 - 1e-12)


@terms
class DeltaBand(HedgeRule):
    """Hedge delta beyond `tolerance` units of the underlying: to zero, or just `to_edge`."""

    tolerance: NotNegative
    to_edge: bool = False

    @property
    def trades_to_edge(self) -> bool:
        return self.to_edge

    def delta_tolerance(self, state: HedgeState) -> Any:
        return self.tolerance


@terms
class Leland(Interval):
    """Hedge at intervals, at a volatility that allows for costs (Leland, 1985).

    The variance is scaled by 1 + A for a book that is short gamma and by 1 - A for one that is
    long, where A = sqrt(2 / pi) * 2 * `cost` / (volatility * sqrt(`interval_years`)). `cost` is one
    way, as a fraction of the value traded. `interval_years` follows from `days` or `minutes`.
    """

    cost: NotNegative
    interval_years: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.interval_years or self.days or self.minutes):
            raise ValueError("give days or minutes, or interval_years: the time between hedges")

    def volatility_adjustment(self, gamma: Any) -> Callable[[Any], Any]:
        return partial(self._adjusted, gamma)

    def _adjusted(self, gamma: Any, volatility: Any) -> Any:
        years = self.interval_years or (self.days or (self.minutes or 0) / 1440) / 365
        extra = math.sqrt(2 / math.pi) * 2 * self.cost * volatility / math.sqrt(years)
        variance = volatility**2 - np.sign(gamma) * extra
        if np.any(variance < 0):
            raise InputError(
                "Leland's variance is negative for this long-gamma book: hedge less often, or "
                "lower cost"
            )
        return np.sqrt(variance)


@terms
class WhalleyWilmott(HedgeRule):
    """Trade to the edge of a band of (1.5 * cost * spot * gamma^2 / risk_aversion) ^ (1/3).

    This is Whalley and Wilmott's (1997) band, undiscounted. `cost` is one way, as a fraction of
    the value traded, and `risk_aversion` is per unit of money.
    """

    cost: NotNegative
    risk_aversion: Positive

    @property
    def trades_to_edge(self) -> bool:
        return True

    def delta_tolerance(self, state: HedgeState) -> Any:
        return np.cbrt(1.5 * self.cost * abs(state.spot) * state.gamma**2 / self.risk_aversion)


RuleInput = Annotated[HedgeRule, by_type(HedgeRule)]
