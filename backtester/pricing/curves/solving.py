"""Finding the curve that gives back its quotes, or comes closest."""

from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from typing import Literal, NamedTuple

import numpy as np

from backtester.errors import InputError
from backtester.pricing.arguments import Array
from backtester.pricing.curves.quotes import Conditions, Quote
from backtester.pricing.curves.shapes import Interpolated, Interpolation, NelsonSiegel, ZeroCurve

Method = Literal[Interpolation, "nelson_siegel", "svensson"]

_CLOSE_ENOUGH = 1e-14
_MUST_REPRICE_TO = 1e-11
_MOST_STEPS = 60
_DECAY_GRID_YEARS = np.geomspace(0.2, 15, 9)
_DECAY_BOUNDS_YEARS = 0.1, 30.0


class Solution(NamedTuple):
    """A `curve`, with each quote's error as a rate and the derivatives of those errors.

    `by_parameter` is by the curve's own parameters, and `by_discounting` by the growth to `years`
    of the curve that it was discounted on, if that was another.
    """

    curve: ZeroCurve
    quotes: Sequence[Quote]
    errors: Array
    by_parameter: Array
    by_discounting: Array
    years: Array

    def parameter_moves(self, quote_moves: Array) -> Array:
        """The change in the parameters for each column of changes in the quoted rates."""
        if self.by_parameter.shape[0] == self.by_parameter.shape[1]:
            return np.asarray(np.linalg.solve(self.by_parameter, quote_moves))
        return np.asarray(np.linalg.lstsq(self.by_parameter, quote_moves)[0])


def solve_curve(
    quotes: Sequence[Quote],
    method: Method = "log_linear",
    discounting: Callable[[Array], Array] | None = None,
) -> Solution:
    """Bootstrap a curve with a pillar at each quote's end, or fit one by least squares on rates.

    A curve that only projects is given the `discounting` curve's growth as a function of years.
    """
    conditions = Conditions(sorted(quotes, key=lambda quote: quote.years))
    outside = None if discounting is None else discounting(conditions.years)

    def assess(curve: ZeroCurve) -> Solution:
        weights = curve.weights(conditions.years)
        growth = weights @ curve.parameters
        errors, own, by_discounting = conditions.errors(
            growth, growth if outside is None else outside
        )
        if outside is None:
            own = own + by_discounting
        return Solution(
            curve, conditions.quotes, errors, own @ weights, by_discounting, conditions.years
        )

    # A trial step may overflow. It is then no better than the last, and is shortened.
    with np.errstate(all="ignore"):
        if method in ("nelson_siegel", "svensson"):
            return _fit(assess, conditions.quotes, 1 if method == "nelson_siegel" else 2)
        return _bootstrap(assess, conditions.quotes, method)


def _bootstrap(
    assess: Callable[[ZeroCurve], Solution], quotes: Sequence[Quote], method: Interpolation
) -> Solution:
    for earlier, later in pairwise(quotes):
        if earlier.years == later.years:
            raise InputError(f"{earlier.name} and {later.name} end together: leave one out")
    pillars, rates = np.array([(quote.years, quote.rate) for quote in quotes]).T
    found = _descend(assess, assess(Interpolated(pillars, pillars * rates, "log_linear")))
    if method != "log_linear":
        found = _descend(assess, assess(Interpolated(pillars, found.curve.parameters, method)))
    misses = np.nan_to_num(np.abs(found.errors), nan=np.inf)
    if misses.max() > _MUST_REPRICE_TO:
        worst = quotes[int(misses.argmax())]
        raise InputError(
            f"no curve gives back {worst.name} at {worst.rate:.4%} with the other quotes: "
            "check their values and their unit"
        )
    return found


def _descend(
    assess: Callable[[ZeroCurve], Solution], best: Solution, steps: int = _MOST_STEPS
) -> Solution:
    """Newton's steps, or Gauss and Newton's, halved until each is an improvement."""
    for _ in range(steps):
        size = float(best.errors @ best.errors)
        if not size > _CLOSE_ENOUGH**2 or not np.isfinite(best.by_parameter).all():
            break
        try:
            step = best.parameter_moves(best.errors)
        except np.linalg.LinAlgError:
            break
        for halvings in range(1 if size < _MUST_REPRICE_TO**2 else 12):
            trial = assess(best.curve.with_parameters(best.curve.parameters - step / 2**halvings))
            if trial.errors @ trial.errors < size:
                best = trial
                break
        else:
            break
    return best


def _fit(assess: Callable[[ZeroCurve], Solution], quotes: Sequence[Quote], humps: int) -> Solution:
    """The errors have many local minima in the decay times, so a grid picks where to start."""
    from scipy.optimize import least_squares

    if len(quotes) < 2 + 2 * humps:
        raise InputError(f"this fit needs {2 + 2 * humps} quotes or more, and has {len(quotes)}")
    flat = np.zeros(2 + humps)
    flat[0] = quotes[-1].rate

    def with_decays(log_decays: Array) -> Solution:
        return _descend(assess, assess(NelsonSiegel(flat, np.exp(log_decays))), steps=3)

    grid = [np.array(each) for each in combinations(np.log(_DECAY_GRID_YEARS), humps)]
    grid += [each[::-1] for each in grid if humps > 1]
    starts = sorted(grid, key=lambda each: _size(with_decays(each)))[: 1 + humps]
    polished = [
        least_squares(
            lambda log_decays: 1e4 * with_decays(log_decays).errors,
            start,
            bounds=np.log(_DECAY_BOUNDS_YEARS),
            max_nfev=25,
        ).x
        for start in starts
    ]
    return min((_descend(assess, with_decays(each), steps=3) for each in polished), key=_size)


def _size(solution: Solution) -> float:
    return float(np.nan_to_num(solution.errors @ solution.errors, nan=np.inf))
