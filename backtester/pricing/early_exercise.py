"""American options: value, greeks, and whether to exercise."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtester.pricing import kernels
from backtester.pricing.american_grid import Contract, on_grid, without_volatility
from backtester.pricing.arguments import Array, Numbers, columns, finite, refuse, shaped
from backtester.pricing.black import black_table
from backtester.pricing.boundary_schemes import STIFFNESS_LIMITS, scheme
from backtester.pricing.dividends import Dividends, add_escrow_drift, escrow, schedule
from backtester.pricing.greeks import (
    CHARM,
    DELTA,
    DIVIDEND_RHO,
    GAMMA,
    GREEK_NAMES,
    RHO,
    SPEED,
    THETA,
    VALUE,
    VANNA,
    VEGA,
    VOLGA,
    Greeks,
    LazyGreeks,
)

# The path counts as certain once carry is this many times volatility over the option's life.
_CERTAIN_STIFFNESS = 1000.0
_CERTAIN_DEVIATION = 1e-7
# A premium that cannot reach this share of the strike is not computed.
_NEGLIGIBLE_INTEREST = 1e-12


def _boundary_premium(terms: Array, stiffness: Array, with_greeks: bool) -> Array:
    """A table of premiums over the European option. A call is a put with the legs swapped."""
    sign, spot, strike, time, rate, dividend_yield, volatility, delay = terms
    call = sign > 0
    ratio = np.where(call, strike / spot, spot / strike)
    rates = np.where(call, (dividend_yield, rate), (rate, dividend_yield))
    puts = np.array([ratio, time, *rates, volatility, delay])
    found = np.empty((len(sign), 9))
    levels = STIFFNESS_LIMITS.searchsorted(stiffness)
    for level in set(levels.tolist()):
        chosen = levels == level
        arguments = (*puts.compress(chosen, axis=1), scheme(level), with_greeks)
        found[chosen] = kernels.call("boundary", "put_premium", *arguments)
    scale = np.where(call, spot, strike)
    table = np.zeros((len(GREEK_NAMES), len(sign)))
    table[VALUE] = scale * found[:, 0]
    if with_greeks:
        value, first, second, third, vega, vanna, volga, rho, dividend_rho = found.T
        table[DELTA] = np.where(call, value - ratio * first, first)
        table[GAMMA] = np.where(call, ratio**2, 1.0) * second / scale
        table[SPEED] = np.where(call, -(ratio**2) * (3 * second + ratio * third), third) / scale**2
        table[VEGA], table[VOLGA] = scale * vega, scale * volga
        table[VANNA] = np.where(call, vega - ratio * vanna, vanna)
        table[RHO] = scale * np.where(call, dividend_rho, rho)
        table[DIVIDEND_RHO] = scale * np.where(call, rho, dividend_rho)
    return table


def _add_decay(table: Array, terms: Array, net_spot: Array, chosen: NDArray[np.bool_]) -> None:
    """Theta and charm, from the pricing equation that holds wherever the option is kept."""
    _, spot, _, _, rate, dividend_yield, volatility, _ = terms
    drift = rate * spot - dividend_yield * net_spot
    variance = volatility**2 * net_spot
    theta = rate * table[VALUE] - drift * table[DELTA] - variance * net_spot * table[GAMMA] / 2
    charm = dividend_yield * table[DELTA] - (drift + variance) * table[GAMMA]
    np.copyto(table[THETA], theta, where=chosen)
    np.copyto(table[CHARM], charm - variance * net_spot * table[SPEED] / 2, where=chosen)


def _table(terms: Array, dividends: Dividends, with_greeks: bool) -> Array:
    """The greeks of the options in the columns of `terms`; only the values if not asked for."""
    sign, spot, strike, time, rate, dividend_yield, volatility, delay = terms
    times, amounts = schedule(dividends)
    present_value, slope = escrow(spot, time, rate, times, amounts)
    net_spot, pays = spot - present_value, present_value > 0
    table = black_table(sign, net_spot, strike, time, rate, dividend_yield, volatility)
    european = add_escrow_drift(table, rate, present_value, slope).copy()

    # Exercise starts one stream of interest and gives up the other.
    earned, given_up = np.where(sign > 0, (dividend_yield, rate), (rate, dividend_yield))
    worthwhile = np.maximum(earned, earned - given_up) * time > _NEGLIGIBLE_INTEREST
    early = (worthwhile | (pays & (sign > 0))) & (delay < time) & np.isfinite(table[VALUE])
    if not early.any():
        return table
    deviation = volatility * np.sqrt(time)
    carry = np.maximum(np.abs(rate), np.abs(dividend_yield)) * time
    certain = (deviation < _CERTAIN_DEVIATION) | (carry > _CERTAIN_STIFFNESS * deviation)
    one_boundary = early & ~certain & ~pays & (earned >= 0)
    if one_boundary.any():
        stiffness = (deviation + carry / np.maximum(deviation, _CERTAIN_DEVIATION))[one_boundary]
        table[:, one_boundary] += _boundary_premium(terms[:, one_boundary], stiffness, with_greeks)
    for i in np.flatnonzero(early & (~one_boundary | np.isnan(table[VALUE]))):
        within = times <= time[i]
        option = Contract(times[within], amounts[within], *terms[:, i].tolist())
        table[:, i] = without_volatility(option) if certain[i] else on_grid(option, with_greeks)

    intrinsic = sign * (spot - strike)
    now = early & (delay == 0) & (np.isinf(table[VALUE]) | (table[VALUE] < intrinsic))
    table[:, now] = 0.0
    if with_greeks:
        _add_decay(table, terms, net_spot, early & ~now)
    table[VALUE, now], table[DELTA, now] = intrinsic[now], sign[now]
    np.copyto(table, european, where=certain & (table[VALUE] < european[VALUE]))
    np.maximum(table[VALUE], european[VALUE], out=table[VALUE])
    return table


def american_table(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
    dividends: Dividends = (),
) -> Array:
    """As `black_table`, for American options. All of them share the `dividends`."""
    terms = (sign, spot, strike, time, rate, dividend_yield, volatility, np.zeros(len(sign)))
    return _table(np.array(terms), dividends, with_greeks=True)


def american_values(
    sign: Array,
    spot: Array,
    strike: Array,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    volatility: Array,
    dividends: Dividends = (),
) -> Array:
    """The first row of `american_table`, without the cost of the others."""
    terms = (sign, spot, strike, time, rate, dividend_yield, volatility, np.zeros(len(sign)))
    values: Array = _table(np.array(terms), dividends, with_greeks=False)[VALUE]
    return values


def american(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    dividends: Dividends = (),
) -> Greeks:
    """Value and greeks of an American option, with the arguments and units of `black_scholes`.

    For an option on futures set `dividend_yield` to `rate`; its rho is then the sum of both rhos.
    The greeks cost several times the value, so they are worked out when one is first read.
    """
    shape, given = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=volatility,
    )
    # Copies, since the caller may change an array before reading a greek.
    terms, paid = np.array([*given, np.zeros(len(given[0]))]), finite("dividends", dividends).copy()
    values = _table(terms, paid, with_greeks=False)[VALUE]
    return LazyGreeks.of(values, partial(_table, terms, paid, with_greeks=True), shape)


@dataclass(frozen=True, slots=True)
class ExerciseChoice:
    """What exercising now and what holding on are worth, for one unit of the underlying."""

    exercise_value: Numbers
    continuation_value: Numbers
    should_exercise: Numbers
    """True where exercising is worth more."""


def exercise_choice(
    *,
    right: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    dividends: Dividends = (),
    wait_years: ArrayLike = 1 / 365,
) -> ExerciseChoice:
    """Compare exercising an American option now with holding it for `wait_years` at least.

    That is the time to the next chance to exercise. Holding on forgoes any dividend that goes ex
    by then. The other arguments are those of `american`.
    """
    shape, terms = columns(
        right=right,
        spot=spot,
        strike=strike,
        time=time,
        rate=rate,
        dividend_yield=dividend_yield,
        volatility=volatility,
        wait_years=wait_years,
    )
    sign, spot, strike, time, *_, wait = terms
    refuse(wait <= 0, wait, "wait_years must be positive")
    payoff = np.maximum(sign * (spot - strike), 0.0)
    held = _table(np.array([*terms[:-1], np.minimum(wait, time)]), dividends, False)[VALUE]
    # Rounding must not decide a tie. At expiry there is no holding on.
    better = np.where(time > 0, payoff > held + 1e-12 * strike, payoff > 0)
    return ExerciseChoice(shaped(payoff, shape), shaped(held, shape), shaped(better, shape))
