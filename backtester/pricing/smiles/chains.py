"""From the bids and asks of a European chain to forwards and implied volatilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.errors import InputError
from backtester.pricing.arguments import Array, columns, finite, numbers
from backtester.pricing.black import black_table
from backtester.pricing.forwards import ImpliedForward, implied_forward
from backtester.pricing.greeks import VEGA
from backtester.pricing.implied import REASONS, black_volatilities

# No quote is trusted to better than this in volatility, or the tightest would set the whole fit.
_LEAST_VOLATILITY_SPREAD = 0.002


@dataclass(frozen=True, slots=True)
class ChainVolatilities:
    """One entry for each option of the chain, in its order. What is unknown is NaN."""

    forward: Array
    rate: Array
    volatility: Array
    """Implied by the middle of the quote."""
    weight: Array
    """For fitting: one over the spread in volatility; zero in the money or with no volatility."""
    reason: NDArray[Any]
    """Why there is no volatility, or ""."""


def quote_weight(vega: Array, spread: Array) -> Array:
    """One over the spread in volatility, from that in money."""
    return np.asarray(vega / np.hypot(spread, _LEAST_VOLATILITY_SPREAD * vega))


def _parity(quotes: Array, years: float, rate: float | None) -> ImpliedForward:
    calls, puts = quotes[:, quotes[0] > 0], quotes[:, quotes[0] < 0]
    strike, left, right = np.intersect1d(calls[1], puts[1], return_indices=True)
    return implied_forward(
        strike=strike,
        call_price=calls[2, left],
        put_price=puts[2, right],
        spread=np.maximum(calls[3, left] + puts[3, right], 1e-5 * strike),
        time=years,
        rate=rate,
    )


def chain_volatilities(
    *,
    right: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    bid: ArrayLike,
    ask: ArrayLike,
    rate: ArrayLike | None = None,
) -> ChainVolatilities:
    """Imply each expiry's forward by parity, then each European option's volatility.

    Options with the same `time`, in years, form an expiry. Without `rate` that is implied too.
    Missing, zero-bid, crossed and expired quotes are not errors: each gets its reason.
    """
    _, (sign, strike, time, bid, ask, given) = columns(
        right=right,
        strike=strike,
        years=finite("time", time),
        bid_price=numbers("bid", bid),
        ask_price=numbers("ask", ask),
        rate=0.0 if rate is None else rate,
    )
    reason = np.full(len(sign), "", dtype=object)
    reason[ask < bid] = "crossed quote"
    reason[~((bid > 0) & (ask > 0) & np.isfinite(bid) & np.isfinite(ask))] = "no two-sided quote"
    reason[time <= 0] = "expired"
    good = reason == ""
    bid, ask = np.where(good, bid, np.nan), np.where(good, ask, np.nan)
    quotes = np.array([sign, strike, (bid + ask) / 2, ask - bid])
    forward, rates, volatility = np.full((3, len(sign)), np.nan)
    for years in np.unique(time[good]).tolist():
        expiry = time == years
        if np.ptp(given[expiry]):
            raise InputError(f"the options at time {years} must share one rate")
        known = None if rate is None else given[expiry][0]
        try:
            parity = _parity(quotes[:, expiry & good], years, known)
        except InputError as error:
            reason[expiry & good] = f"no forward: {error}"
            continue
        if parity.forward <= 0:
            reason[expiry & good] = "no forward: parity gives a negative one"
            continue
        forward[expiry], rates[expiry] = parity.forward, parity.rate

    rows = np.flatnonzero(good & (forward > 0))
    terms = (sign[rows], forward[rows], strike[rows], time[rows], rates[rows], rates[rows])
    volatility[rows], codes = black_volatilities(*terms, quotes[2, rows])
    reason[rows] = REASONS[codes]
    vega, weight = black_table(*terms, volatility[rows])[VEGA], np.zeros(len(sign))
    weight[rows] = quote_weight(vega, quotes[3, rows])
    weight[np.isnan(weight) | (sign * (forward - strike) > 0)] = 0.0
    return ChainVolatilities(forward, rates, volatility, weight, reason)
