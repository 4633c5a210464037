"""The value and greeks of one contract on every path, as the engine's pricers give them."""

from typing import Any

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, NEVER, to_instant
from backtester.instruments import Contract, Option
from backtester.instruments.exotics import DigitalOption
from backtester.market.market import Market
from backtester.pricing import kernels
from backtester.pricing.arguments import Array, Numbers
from backtester.pricing.black import black_table
from backtester.pricing.exotics.bumping import Shift, bumped_table, formula_steps
from backtester.pricing.exotics.lognormal import LEAST_VOLATILITY, Lognormal, cdf
from backtester.pricing.greeks import DELTA, GAMMA, GREEK_NAMES, VALUE


class Leg:
    """A share. All results are per unit, before the multiplier, with a column for each path."""

    def __init__(self, contract: Contract) -> None:
        self.contract: Any = contract
        self.symbol, self.underlying = contract.symbol, contract.underlying_symbol
        self.expiry = NEVER

    def value(self, step: int, spot: Array, volatility: Numbers) -> Array:
        return spot

    def table(self, step: int, spot: Array, volatility: Numbers) -> Array:
        """A row for each of `GREEK_NAMES`. Those of time and of rates may be left at zero."""
        table = np.zeros((len(GREEK_NAMES), len(spot)))
        table[VALUE], table[DELTA] = spot, 1.0
        return table

    def delta_gamma(
        self, step: int, spot: Array, volatility: Numbers, units: Numbers
    ) -> tuple[Numbers, Numbers]:
        """Of `units`: all that a delta hedge needs, and much quicker than the table."""
        return units, None


class OptionLeg(Leg):
    def __init__(self, contract: Option | DigitalOption, market: Market, instants: Any) -> None:
        super().__init__(contract)
        self.expiry = to_instant(contract.expiry)
        years = np.maximum(self.expiry - instants, 0) / MICROSECONDS_PER_YEAR
        rates = market.rate(str(contract.currency), years)
        yields = market.dividend_yield(self.underlying, years)
        self._carry = np.column_stack([years, rates, yields]).tolist()

    def value(self, step: int, spot: Array, volatility: Numbers) -> Array:
        if not self._carry[step][0]:
            return self._payoff(spot)
        return np.asarray(self.table(step, spot, volatility)[VALUE])

    def table(self, step: int, spot: Array, volatility: Numbers) -> Array:
        if not self._carry[step][0]:
            return self._expired(spot)
        terms = self.contract.sign, spot, self.contract.strike, *self._carry[step], volatility
        return black_table(*(np.full(len(spot), each, float) for each in terms))

    def delta_gamma(
        self, step: int, spot: Array, volatility: Numbers, units: Numbers
    ) -> tuple[Numbers, Numbers]:
        quick = isinstance(volatility, float) and isinstance(units, float)
        if not (quick and volatility > 0 and self._carry[step][0]):
            table = self.table(step, spot, volatility)
            return units * table[DELTA], units * table[GAMMA]
        terms = self.contract.sign, self.contract.strike, *self._carry[step], volatility
        found: tuple[Array, Array] = kernels.call(
            "across_paths", "black_delta_gamma", spot, units, *terms
        )
        return found

    def _payoff(self, spot: Array) -> Array:
        return np.asarray(np.maximum(self.contract.sign * (spot - self.contract.strike), 0.0))

    def _expired(self, spot: Array) -> Array:
        table = np.zeros((len(GREEK_NAMES), len(spot)))
        table[VALUE] = self._payoff(spot)
        if getattr(self.contract, "settlement", "") == "physical":
            table[DELTA] = self.contract.sign * (table[VALUE] > 0)
        return table


class DigitalLeg(OptionLeg):
    """Its greeks come from the same bumps as in the engine."""

    def table(self, step: int, spot: Array, volatility: Numbers) -> Array:
        return self._bumped(step, spot, volatility, by_volatility=True)

    def delta_gamma(
        self, step: int, spot: Array, volatility: Numbers, units: Numbers
    ) -> tuple[Numbers, Numbers]:
        table = self._bumped(step, spot, volatility, by_volatility=False)
        return units * table[DELTA], units * table[GAMMA]

    def _bumped(self, step: int, spot: Array, volatility: Numbers, *, by_volatility: bool) -> Array:
        (years, rate, payout), option = self._carry[step], self.contract
        if not years:
            return self._expired(spot)

        def value(shift: Shift) -> Array:
            unwanted = [shift.elapsed, shift.rate, shift.dividend_yield]
            unwanted += [] if by_volatility else [shift.volatility]
            rows = ~np.any([each[:, 0] for each in unwanted], axis=0)
            level = np.maximum(volatility + shift.volatility[rows], LEAST_VOLATILITY)
            law = Lognormal(spot * (1 + shift.spot[rows]), years, rate, payout, level)
            score, size, values = law.score(option.strike), 1.0, np.zeros((len(rows), len(spot)))
            if option.pays == "asset":
                score, size = score + law.deviation, law.forward
            values[rows] = option.payout * law.discount * size * cdf(option.sign * score)
            return values

        steps = formula_steps(np.maximum(volatility, LEAST_VOLATILITY), years)
        return bumped_table(value, spot, steps)

    def _payoff(self, spot: Array) -> Array:
        size = self.contract.payout * (spot if self.contract.pays == "asset" else 1.0)
        return np.asarray(size * (super()._payoff(spot) > 0))


def leg_for(contract: Contract, market: Market, instants: Any) -> Leg:
    if isinstance(contract, DigitalOption):
        return DigitalLeg(contract, market, instants)
    return OptionLeg(contract, market, instants) if isinstance(contract, Option) else Leg(contract)
