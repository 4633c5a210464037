"""The value of any payoff on a process's paths, with its standard error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.errors import InputError
from backtester.pricing.arguments import Numbers, finite
from backtester.pricing.processes.base import Paths, Process
from backtester.pricing.processes.sampling import Method, Sampling


class Estimate(NamedTuple):
    """A mean over paths, and the standard deviation of its sampling error."""

    value: Numbers
    standard_error: Numbers


def monte_carlo(
    *,
    process: Process,
    times: ArrayLike,
    forwards: ArrayLike,
    payoff: Callable[[Paths], ArrayLike],
    discount: ArrayLike = 1.0,
    paths: int = 65_536,
    seed: int = 0,
    sampling: Method = "sobol",
) -> Estimate:
    """The mean of `payoff` times the `discount` factor.

    `times` are the rising years at which prices are observed, and `forwards` the mean prices then:
    one for each time, or [time, asset]. `payoff` gets blocks of paths, whose `prices` are indexed
    [path, time, asset]. It returns an amount for each path, or a row of amounts to value together.
    One seed always gives the same draws, so bumped inputs give smooth greeks.
    """
    sample = Sampling(paths=paths, seed=seed, method=sampling)
    paid = []
    for block in process.blocks(times=times, forwards=forwards, sampling=sample):
        amounts = np.asarray(payoff(block))
        amounts = finite("the payoff", amounts * 1.0 if amounts.dtype == bool else amounts)
        if amounts.shape[:1] != block.prices.shape[:1]:
            raise InputError(
                f"the payoff must give an amount for each of {len(block.prices)} paths, "
                f"got the shape {amounts.shape}"
            )
        paid.append(amounts.copy())  # A view would keep the whole block alive.
    values = np.concatenate(paid) * finite("discount", discount)
    value, error = values.mean(axis=0), sample.standard_error(values)
    return Estimate(value, error) if values.ndim > 1 else Estimate(float(value), float(error))
