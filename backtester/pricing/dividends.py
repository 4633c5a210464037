"""Cash dividends in the escrowed model: only spot less their present value is lognormal."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array, finite, refuse
from backtester.pricing.greeks import CHARM, DELTA, GAMMA, RHO, THETA

# Pairs of (years until the ex-dividend instant, cash per share).
Dividends: TypeAlias = Sequence[tuple[float, float]] | Array


def schedule(dividends: Dividends) -> tuple[Array, Array]:
    """The times and amounts of the dividends still to come, in order, one for each instant."""
    pairs = finite("dividends", dividends)
    if pairs.size == 0:
        return np.empty(0), np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError("dividends must be pairs of (years to the ex-date, amount)")
    times, amounts = pairs.T
    refuse(amounts < 0, amounts, "a dividend must not be negative")
    coming = (times > 0) & (amounts > 0)
    instants, positions = np.unique(times[coming], return_inverse=True)
    return instants, np.bincount(positions, amounts[coming], len(instants)).astype(np.float64)


def escrow(
    spot: Array, time: Array, rate: Array, times: Array, amounts: Array
) -> tuple[Array, Array]:
    """The present value of dividends up to and at expiry, and its derivative by the rate."""
    each = amounts * np.exp(-rate[:, None] * times) * (times <= time[:, None])
    present_value = each.sum(axis=1)
    rule = "the present value of the dividends must be less than spot"
    refuse(present_value >= spot, present_value, rule)
    return present_value, -(each @ times)


def add_escrow_drift(table: Array, rate: Array, present_value: Array, slope: Array) -> Array:
    """Correct, in place, greeks taken at the net spot for the escrow's own movement."""
    table[THETA] -= table[DELTA] * rate * present_value
    table[CHARM] -= table[GAMMA] * rate * present_value
    table[RHO] -= table[DELTA] * slope
    return table
