"""Forwards, discount factors and dividend yields, from carry, futures or put-call parity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.errors import InputError
from backtester.pricing.arguments import (
    Array,
    Numbers,
    columns,
    finite,
    positive,
    refuse,
    shaped,
    single,
)
from backtester.pricing.dividends import Dividends, escrow, schedule

# A pair this many robust standard deviations off the parity line is taken to be stale.
_OUTLIER = 6.0
_DEVIATIONS_PER_MEDIAN = 1.4826


def forward_price(
    *,
    spot: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    dividends: Dividends = (),
) -> Numbers:
    """The forward that `black_scholes` uses for the same arguments."""
    shape, (spot, time, rate, dividend_yield) = columns(
        spot=spot, time=time, rate=rate, dividend_yield=dividend_yield
    )
    net_spot = spot - escrow(spot, time, rate, *schedule(dividends))[0]
    return shaped(net_spot * np.exp((rate - dividend_yield) * time), shape)


def implied_dividend_yield(
    *, spot: ArrayLike, forward: ArrayLike, time: ArrayLike, rate: ArrayLike
) -> Numbers:
    """The continuous yield, or foreign rate, that carries `spot` to a futures or forward price."""
    shape, (spot, forward, time, rate) = columns(spot=spot, forward=forward, time=time, rate=rate)
    refuse(time == 0, time, "an implied yield needs a positive time")
    return shaped(rate - np.log(forward / spot) / time, shape)


@dataclass(frozen=True, slots=True)
class ImpliedForward:
    """What put-call parity says of one expiry."""

    forward: float
    discount: float
    rate: float
    """The continuous rate of that discount factor."""
    rate_error: float
    """Its standard error: zero if the rate was given, NaN if only two pairs set it."""
    used: NDArray[np.bool_]
    """For each strike, whether its pair was complete and near enough to the line."""


def _rough_slope(strike: Array, gap: Array) -> float:
    """The repeated median of slopes, which withstands almost half of the pairs being wrong."""
    sample = np.argsort(strike)[np.linspace(0, len(strike) - 1, min(len(strike), 31)).astype(int)]
    runs, rises = strike[sample, None] - strike[sample], gap[sample, None] - gap[sample]
    slopes = np.sort(rises / np.where(runs == 0, np.nan, runs), axis=1)
    middle = (runs != 0).sum(axis=1) // 2
    return float(np.median(slopes[np.arange(len(sample)), middle]))


def _line(
    strike: Array, gap: Array, weight: Array, discount: float | None
) -> tuple[float, float, float]:
    """Weighted least squares: the discount, the discounted forward, and the discount's error."""
    mean_strike, mean_gap = weight @ strike / weight.sum(), weight @ gap / weight.sum()
    error = 0.0
    if discount is None:
        offset = strike - mean_strike
        if not (spread := weight @ offset**2) > 0:
            raise InputError("put-call parity needs two strikes that agree, or one and a rate")
        discount = float(-(weight * offset) @ gap / spread)
        squares = weight @ (gap - mean_gap + discount * offset) ** 2
        error = math.sqrt(squares / (len(gap) - 2) / spread) if len(gap) > 2 else math.nan
    return discount, float(mean_gap + discount * mean_strike), error


def implied_forward(
    *,
    strike: ArrayLike,
    call_price: ArrayLike,
    put_price: ArrayLike,
    time: float,
    rate: float | None = None,
    spread: ArrayLike = 1.0,
) -> ImpliedForward:
    """Regress European call less put on strike, for one expiry `time` years away.

    Pairs with a NaN price and pairs far from the line are left out. `spread`, the width of each
    pair's quotes in money, gives wide ones less weight. Give `rate` when it is known: short
    expiries say little about it.
    """
    years = single("time", positive("time", time))
    _, (strike, call_price, put_price, spread) = columns(
        lognormal=False, strike=strike, call_price=call_price, put_price=put_price, spread=spread
    )
    refuse(spread <= 0, spread, "spread must be positive")
    known = None if rate is None else math.exp(-single("rate", finite("rate", rate)) * years)
    used = np.isfinite(call_price) & np.isfinite(put_price)
    strike, gap, spread = strike[used], call_price[used] - put_price[used], spread[used]
    if len(np.unique(strike)) < (2 if known is None else 1):
        raise InputError("put-call parity needs a call and a put at two strikes, or one and a rate")
    discount = -_rough_slope(strike, gap) if known is None else known
    present = float(np.median(gap + discount * strike))
    for _ in range(3):
        misses = np.abs(gap + discount * strike - present) / spread
        # Prices on a tick often fit exactly, which must not make outliers of all the others.
        typical = _DEVIATIONS_PER_MEDIAN * np.median(misses)
        near = misses <= _OUTLIER * np.maximum(typical, 1e-5 * np.abs(strike).max() / spread)
        discount, present, error = _line(strike[near], gap[near], spread[near] ** -2.0, known)
    if discount <= 0:
        raise InputError("call less put does not fall with strike: are calls and puts swapped?")
    used[used] = near
    found_rate = -math.log(discount) / years
    return ImpliedForward(present / discount, discount, found_rate, error / discount / years, used)
