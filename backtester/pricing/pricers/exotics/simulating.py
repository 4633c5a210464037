"""A claim's value and greeks by Monte Carlo, with the same draws for every bump."""

import dataclasses
import math
from collections import defaultdict
from typing import Any

import numpy as np

from backtester.instruments.exotics.base import Exotic, Monitored
from backtester.pricing.arguments import Array
from backtester.pricing.exotics.bumping import Shift, bumped_table
from backtester.pricing.exotics.lognormal import LEAST_VOLATILITY
from backtester.pricing.greeks import DELTA, GAMMA, VALUE
from backtester.pricing.monte_carlo import monte_carlo
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Outlook
from backtester.pricing.processes import (
    CevProcess,
    GbmProcess,
    LocalVolatilityProcess,
    Paths,
    Process,
    SabrProcess,
)

PATHS = 8192
_MONITORED_STEPS = 24
_TIME_STEP = 0.1


class Simulation:
    """Paths from the underlying's stochastic model, or lognormal ones if it has none.

    Volatility is bumped by stretching each path's log returns, which means the same in any model.
    """

    def __init__(self, contract: Exotic, claim: Claim, outlook: Outlook, path: Path) -> None:
        self._claim, self._outlook, self._path = claim, outlook, path
        market, symbol = outlook.asset.market, outlook.asset.symbol
        monitored = isinstance(contract, Monitored) and bool(contract.extremes_used)
        self._monitored = monitored
        self._continuous = monitored and getattr(contract, "monitoring", None) == "continuous"
        self._barriers: Any = getattr(contract, "barriers", ((), ()))
        self._volatility = claim.volatility(outlook).item()
        self._process: Process = GbmProcess(volatility=self._volatility)
        self._unshifted_volatility = self._volatility
        model = market.volatility_model(symbol)
        if hasattr(model, "process"):
            seen = market.observed
            self._process = _after_move(
                model.process(seen, symbol), outlook.asset.price / seen.price(symbol)
            )
            at_the_money = np.array([outlook.asset.price]), np.array([outlook.years])
            self._volatility = outlook.smile(outlook.asset.price).item()
            level = model.volatilities(seen, symbol, *at_the_money).item()
            self._unshifted_volatility = max(level, LEAST_VOLATILITY)
        self._dates = np.union1d(outlook.fixing_years, [outlook.years])
        if self._continuous and outlook.start_years:
            self._dates = np.union1d(self._dates, [outlook.start_years])
        self._times = self._grid()
        self.standard_error = 0.0

    def table(self) -> Array:
        """One row for each of `GREEK_NAMES`. The steps are wide, because payoffs jump."""
        outlook, price = self._outlook, self._outlook.asset.price
        deviation = self._volatility * math.sqrt(outlook.years)
        step, offset = self._clear_of_barriers(min(max(0.25 * deviation, 1e-4), 0.1))
        carry = max(0.1 * deviation, 1e-4) / outlook.years
        steps = Shift(step, 0.1 * self._volatility, _TIME_STEP * self._dates[0], carry, carry)
        table = bumped_table(
            lambda shift: self.values(shift._replace(spot=shift.spot + offset)), price, steps
        )
        if offset:
            table[DELTA] -= table[GAMMA] * offset * price
            table[VALUE] = self.values(Shift())
        return table

    def values(self, shift: Shift) -> Array:
        """A column with the value under each shift. `standard_error` is then that of the first."""
        rows = np.hstack(np.broadcast_arrays(*(np.reshape(each, (-1, 1)) for each in shift)))
        shifts, values = [Shift(*row) for row in rows.tolist()], np.empty((len(rows), 1))
        by_level = _after_move(self._process, 2.0) is not self._process
        runs = defaultdict(list)
        for index, each in enumerate(shifts):
            runs[each.elapsed, each.spot * by_level].append(index)
        for (elapsed, spot), indices in runs.items():
            estimate = self._run(elapsed, spot, [shifts[index] for index in indices])
            values[indices, 0] = estimate.value
            if not indices[0]:
                self.standard_error = float(estimate.standard_error[0])
        return values

    def _run(self, elapsed: float, spot: float, shifts: list[Shift]) -> Any:
        times = self._times - elapsed * np.minimum(self._times / self._dates[0], 1.0)
        generator = np.random.default_rng(0)

        def payoffs(paths: Paths) -> Array:
            logs = np.log(paths.prices[:, :, 0])
            reach = None
            if self._continuous:
                # Between two times a path is a Brownian bridge, whose extremes can be drawn.
                levels = paths.volatilities[:, :, 0] ** 2
                variances = (levels[:, 1:] + levels[:, :-1]) / 2 * np.diff(times)
                reach = 2 * variances * generator.standard_exponential((2, *variances.shape))
            shaped: dict[Shift, Any] = {}
            paid = []
            for shift in shifts:
                if (key := shift._replace(spot=0.0)) not in shaped:
                    shaped[key] = self._shaped(logs, reach, key, times)
                paid.append(self._paid(*shaped[key], shift, times))
            return np.hstack(paid)

        process = _after_move(self._process, 1 + spot)
        return monte_carlo(process=process, times=times, forwards=1.0, payoff=payoffs, paths=PATHS)

    def _law(self, shift: Shift, times: Array) -> Any:
        """Forwards and discount factors at the grid's times, as they are under a shift."""
        asset = self._outlook.asset._replace(shift=shift._replace(elapsed=self._times - times))
        return asset._replace(market=_NoVolatility(asset.market)).to(self._times)

    def _shaped(self, logs: Array, reach: Any, shift: Shift, times: Array) -> tuple[Any, ...]:
        """Prices, and their running extremes, under a shift that leaves spot alone."""
        stretch = (self._volatility + shift.volatility) / self._unshifted_volatility
        ratios = np.exp(stretch * logs)
        # Stretching must leave the forward where it was.
        centring = 1.0 if stretch == 1 else np.exp(logs).mean(axis=0) / ratios.mean(axis=0)
        prices = ratios * (self._law(shift, times).forward * centring)
        if not self._continuous:
            return prices, None, None
        ends, skipped = np.log(prices), np.searchsorted(self._times, self._outlook.start_years)
        middle = (ends[:, 1:] + ends[:, :-1]) / 2
        spans = np.sqrt(np.diff(ends) ** 2 + stretch**2 * reach) / 2
        low = np.minimum.accumulate((middle - spans[0])[:, skipped:], axis=1)
        high = np.maximum.accumulate((middle + spans[1])[:, skipped:], axis=1)
        return prices, np.exp(low), np.exp(high)

    def _paid(self, prices: Array, low: Any, high: Any, shift: Shift, times: Array) -> Array:
        """Each path's discounted payoff."""
        past, law = self._path, self._law(shift, times)
        scale = law.forward / self._law(shift._replace(spot=0.0), times).forward
        fixed = np.searchsorted(self._times, self._outlook.fixing_years)
        coming, discount = prices[:, fixed] * scale[:, fixed], law.discount
        known = np.broadcast_to(past.fixings, (len(prices), past.fixings.shape[1]))
        path = past._replace(
            price=prices[:, -1:] * scale[:, -1:], fixings=np.hstack([known, coming])
        )
        if self._continuous:
            count = low.shape[1]
            low, high = low * scale[:, -count:], high * scale[:, -count:]
            at_touch = np.sqrt(discount[1:] * discount[:-1])[-count:]
        elif self._monitored and len(fixed):
            low, high = (each.accumulate(coming, axis=1) for each in (np.minimum, np.maximum))
            at_touch = discount[fixed]
        else:
            return np.asarray(discount[-1] * self._claim.payoff(path) * np.ones((len(prices), 1)))
        path = path._replace(
            lowest=np.minimum(low[:, -1:], past.lowest),
            highest=np.maximum(high[:, -1:], past.highest),
        )
        ended = np.broadcast_to(
            self._claim.ended(past._replace(lowest=low, highest=high)), low.shape
        )
        factor = np.where(ended[:, -1], at_touch[ended.argmax(axis=1)], discount[-1])
        return np.asarray(factor[:, None] * self._claim.payoff(path))

    def _grid(self) -> Array:
        """Times so close that the process adds none of its own, even after a bump in time."""
        longest = self._process.longest_step_years / (1 + 2 * _TIME_STEP)
        if self._continuous:
            longest = min(longest, self._outlook.years / _MONITORED_STEPS)
        starts = np.append(0.0, self._dates[:-1])
        parts = [
            np.linspace(start, end, max(math.ceil((end - start) / longest), 1) + 1)[1:]
            for start, end in zip(starts, self._dates, strict=True)
        ]
        return np.concatenate([[0.0], *parts])

    def _clear_of_barriers(self, step: float) -> tuple[float, float]:
        """A step in spot, and how far to move the bumps so that none of them crosses a barrier."""
        if not self._continuous or self._outlook.start_years:
            return step, 0.0
        price, path = self._outlook.asset.price, self._path
        lower = max((each for each in self._barriers[0] if each < path.lowest), default=0.0)
        upper = min((each for each in self._barriers[1] if each > path.highest), default=math.inf)
        below, above = 1 - lower / price, upper / price - 1
        step = min(max(min(below, above) / 2, step / 3), step, (below + above) / 4)
        return step, max(2 * step - below, 0.0) - max(2 * step - above, 0.0)


class _NoVolatility:
    """A market for forwards alone, which spares a model the implied volatility of every step."""

    def __init__(self, market: Any) -> None:
        self._market = market

    def __getattr__(self, name: str) -> Any:
        return getattr(self._market, name)

    def volatility(self, symbol: str, strike: Array, years: Array) -> Array:
        return np.zeros(len(years))


def _after_move(process: Process, ratio: float) -> Process:
    """The process once spot is multiplied by `ratio`: a local volatility stays at its price level."""
    if isinstance(process, LocalVolatilityProcess):
        local = process.volatility
        return dataclasses.replace(process, volatility=lambda at, years: local(at * ratio, years))
    if isinstance(process, CevProcess | SabrProcess):
        volatility = process.volatility * ratio ** (process.beta - 1)
        return dataclasses.replace(process, volatility=volatility)
    return process
