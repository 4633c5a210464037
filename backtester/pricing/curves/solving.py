"""Finding the curve that gives back its quotes, or comes closest."""

from collections.abc import Callable, Sequence
from itertools import pairwise, permutations
from typing import Any, Literal, NamedTuple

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

    `by_parameter` is by the curve's own parameters and `by_growth` by its growth to `years`.
    `by_discounting` is by that of the curve that it was discounted on, if that was another.
    """

    curve: ZeroCurve
    quotes: Sequence[Quote]
    errors: Array
    by_parameter: Array
    by_growth: Array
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
            curve, conditions.quotes, errors, own @ weights, own, by_discounting, conditions.years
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

    def fitted(log_decays: Array) -> Solution:
        return _descend(assess, assess(NelsonSiegel(flat, np.exp(log_decays))), steps=5)

    def misses(log_decays: Array, near: Solution) -> Array:
        """Near a good curve the errors are linear in the growth, so a trial is one regression."""
        design = near.by_growth @ NelsonSiegel(flat, np.exp(log_decays)).weights(near.years)
        wanted = near.by_parameter @ near.curve.parameters - near.errors
        return np.asarray(1e4 * (design @ np.linalg.lstsq(design, wanted)[0] - wanted))

    def polished(start: Array, near: Solution) -> Any:
        bounds = np.log(_DECAY_BOUNDS_YEARS)
        return least_squares(misses, start, bounds=bounds, args=(near,), max_nfev=25)

    rough = fitted(np.log([1.5, 8.0][:humps]))
    if not np.isfinite(rough.by_growth.sum() + rough.errors.sum()):
        raise InputError("no curve comes near these quotes: check their values and their unit")
    grid = [np.array(each) for each in permutations(np.log(_DECAY_GRID_YEARS), humps)]
    starts = sorted(grid, key=lambda each: np.square(misses(each, rough)).sum())[: 1 + humps]
    best = min((polished(each, rough) for each in starts), key=lambda found: found.cost).x
    return fitted(polished(best, fitted(best)).x)
