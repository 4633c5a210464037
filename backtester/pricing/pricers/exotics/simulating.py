"""A claim's value and greeks by Monte Carlo, with the same draws for every bump."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from backtester.instruments.exotics.base import Exotic
from backtester.pricing.arguments import Array
from backtester.pricing.exotics.bumping import Shift, bumped_table
from backtester.pricing.greeks import DELTA, GAMMA, VALUE
from backtester.pricing.models import model_volatility
from backtester.pricing.pricers.exotics.claims import Claim, Path
from backtester.pricing.pricers.exotics.outlook import Outlook
from backtester.pricing.pricers.exotics.paying import Payer, Steps, is_continuous
from backtester.pricing.processes import GbmProcess, LocalVolatilityProcess, Process, monte_carlo
from backtester.pricing.processes.base import Paths

_PATHS = 8192
_MONITORED_STEPS = 24
_TIME_STEP = 0.1
_SMILE_STEP = 0.01


class Simulation:
    """Paths from the underlying's stochastic model, or lognormal ones if it has none.

    Volatility is bumped by stretching each path's log returns, which means the same in any model.
    """

    def __init__(self, contract: Exotic, claim: Claim, outlook: Outlook, path: Path) -> None:
        self._claim, self._outlook, self._path = claim, outlook, path
        market, symbol = outlook.asset.market, outlook.asset.symbol
        self._barriers: Any = getattr(contract, "barriers", ((), ()))
        self._lowest = "lowest" in getattr(contract, "extremes_used", ())
        self._continuous = is_continuous(contract)
        self._model = market.volatility_model(symbol)
        self._volatility = claim.volatility(outlook).item()
        self._dates = np.union1d(outlook.fixing_years, [outlook.years])
        if self._continuous and outlook.start_years:
            self._dates = np.union1d(self._dates, [outlook.start_years])
        self._times = self._grid()
        self._kept: Any = slice(None) if self._continuous else np.isin(self._times, self._dates)
        self._payer = Payer(contract, claim, outlook, path, self._times[self._kept])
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

    def values(self, shift: Shift, paths: int = _PATHS) -> Array:
        """A column with the value under each shift. `standard_error` is then that of the first."""
        rows = np.hstack(np.broadcast_arrays(*(np.reshape(each, (-1, 1)) for each in shift)))
        shifts, values = [Shift(*row) for row in rows.tolist()], np.empty((len(rows), 1))
        by_level = self._process(0.01) != self._process(0.0)
        runs = defaultdict(list)
        for index, each in enumerate(shifts):
            runs[each.elapsed, each.spot * by_level].append(index)
        for (elapsed, spot), indices in runs.items():
            estimate = self._run(elapsed, spot, [shifts[index] for index in indices], paths)
            values[indices, 0] = estimate.value
            if not indices[0]:
                self.standard_error = float(estimate.standard_error[0])
        return values

    def volatility_slopes(self) -> dict[str, float]:
        """How the model itself moves the claim's implied volatility, with spot and as years pass.

        Delta, gamma and theta have these moves in them, so attribution must not count them as vega.
        """
        outlook = self._outlook
        if not outlook.asset.is_stochastic:
            return {}
        step, elapsed = _SMILE_STEP * outlook.asset.price, _SMILE_STEP * outlook.years
        down, level, up = (self._implied_after(side * _SMILE_STEP, 0.0) for side in (-1, 0, 1))
        return {
            "volatility_by_spot": (up - down) / (2 * step),
            "volatility_curvature": (up - 2 * level + down) / step**2,
            "volatility_by_time": (self._implied_after(0.0, elapsed) - level) / elapsed,
        }

    def _implied_after(self, move: float, elapsed: float) -> float:
        outlook, process = self._outlook, self._process(move)
        moved = outlook.asset._replace(price=outlook.asset.price * (1 + move))
        flat: Any = _Amended(moved.market, volatility=lambda symbol, strike, years: 0 * years)

        def implied(symbol: str, strike: Array, years: Array) -> Any:
            if isinstance(process, LocalVolatilityProcess):
                # It gives back its surface, on which a bump holds each strike's volatility.
                return moved.market.volatility(symbol, strike, years)
            forward = moved._replace(market=flat).to(years).forward.ravel()
            return model_volatility(process, forward=forward, strike=strike, time=years)

        market: Any = _Amended(moved.market, volatility=implied)
        later = outlook._replace(asset=moved._replace(market=market), years=outlook.years - elapsed)
        return float(self._claim.volatility(later).item())

    def _process(self, move: float) -> Process:
        """After a relative move in spot, which changes only a model with a local volatility."""
        if not hasattr(self._model, "process"):
            return GbmProcess(volatility=self._volatility)
        asset = self._outlook.asset
        moved = _Amended(
            asset.market,
            price=lambda symbol: asset.market.price(symbol) * (1 + move * (symbol == asset.symbol)),
        )
        process: Process = self._model.process(moved, asset.symbol)
        return process

    def _run(self, elapsed: float, spot: float, shifts: list[Shift], paths: int) -> Any:
        times = self._times - elapsed * np.minimum(self._times / self._dates[0], 1.0)
        # Forwards need no volatility, which spares a model the implied one of every step.
        asset = self._outlook.asset
        market: Any = _Amended(asset.market, volatility=lambda symbol, strike, years: 0 * years)
        kept, years = self._kept, self._times[self._kept]
        laws = [
            asset._replace(market=market, shift=each._replace(elapsed=years - times[kept])).to(
                years
            )
            for each in shifts
        ]
        generator = np.random.default_rng(0)

        def payoffs(block: Paths) -> Array:
            logs, levels = np.log(block.prices[:, kept, 0]), block.volatilities[:, kept, 0] ** 2
            variances = (levels[:, 1:] + levels[:, :-1]) / 2 * np.diff(times[kept])
            draws = generator.standard_exponential(variances.shape) if self._continuous else None
            stretched, paid = {1.0: logs}, []
            for shift, law in zip(shifts, laws, strict=True):
                stretch = 1 + shift.volatility / self._volatility
                if stretch not in stretched:
                    # Stretching must leave the forward where it was.
                    means = np.exp(logs).mean(axis=0) / np.exp(stretch * logs).mean(axis=0)
                    stretched[stretch] = stretch * logs + np.log(means)
                steps = Steps(
                    stretched[stretch] + np.log(law.forward), stretch**2 * variances, law.discount
                )
                paid.append(self._payer.paid(steps, draws))
            return np.hstack(paid)

        process = self._process(spot)
        return monte_carlo(process=process, times=times, forwards=1.0, payoff=payoffs, paths=paths)

    def _grid(self) -> Array:
        """Times so close that the process adds none of its own, even after a bump in time."""
        longest = self._process(0.0).max_step_years / (1 + 2 * _TIME_STEP)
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
        if not any(self._barriers):
            # A lookback's gamma jumps at its running extreme, which is then kept clear of too.
            lower, upper = (path.lowest, math.inf) if self._lowest else (0.0, path.highest)
        below, above = 1 - lower / price, upper / price - 1
        step = min(max(min(below, above) / 2, step / 10), step, (below + above) / 4)
        return step, max(2 * step - below, 0.0) - max(2 * step - above, 0.0)


class _Amended:
    """A market with some of its methods replaced."""

    def __init__(self, market: Any, **methods: Any) -> None:
        vars(self).update(methods, _market=market)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._market, name)
