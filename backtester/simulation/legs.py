"""The value and greeks of one contract on every path, as the engine's pricers give them."""

import dataclasses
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
from backtester.pricing.exotics.lognormal import LEAST_VOLATILITY
from backtester.pricing.greeks import DELTA, GAMMA, GREEK_NAMES, VALUE
from backtester.pricing.pricers.exotics.claims import Path
from backtester.pricing.pricers.exotics.outlook import Asset, Outlook
from backtester.pricing.pricers.exotics.table import claim_for

AddedDelta = tuple[Array, float, bool]
"""A delta to add in the same pass, its weight, and whether gamma is wanted."""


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
        self, step: int, spot: Array, volatility: Numbers, units: float, added: AddedDelta
    ) -> tuple[Array, Array]:
        """Of `units`: all that a delta hedge needs, and much quicker than the whole table."""
        carry, option = self._carry[step], self.contract
        if not (isinstance(volatility, float) and volatility > 0 and carry[0]):
            return _of_table(self.table(step, spot, volatility), units, added)
        terms = *added, spot, units, option.sign, option.strike, *carry, volatility
        found: tuple[Array, Array] = kernels.call("across_paths", "black_delta_gamma", *terms)
        return found

    def _payoff(self, spot: Array) -> Array:
        return np.asarray(np.maximum(self.contract.sign * (spot - self.contract.strike), 0.0))

    def _expired(self, spot: Array) -> Array:
        table = np.zeros((len(GREEK_NAMES), len(spot)))
        table[VALUE] = self._payoff(spot)
        if getattr(self.contract, "settlement", "") == "physical":
            table[DELTA] = self.contract.sign * (table[VALUE] > 0)
        return table


class _FlatAsset(Asset):
    """An underlying whose whole volatility is in its shift, so that each path can have its own."""

    def volatility(self, strike: Numbers, years: Numbers) -> Array:
        return np.asarray(np.maximum(self.shift.volatility, LEAST_VOLATILITY))


class DigitalLeg(OptionLeg):
    """Its greeks come from the engine's own formula and bumps, with a column for each path."""

    def __init__(self, contract: DigitalOption, market: Market, instants: Any) -> None:
        super().__init__(contract, market, instants)
        # A flat volatility has no skew to correct for.
        self._claim, self._market = claim_for(dataclasses.replace(contract, smile="none")), market

    def table(self, step: int, spot: Array, volatility: Numbers) -> Array:
        return self._bumped(step, spot, volatility, by_volatility=True)

    def delta_gamma(
        self, step: int, spot: Array, volatility: Numbers, units: float, added: AddedDelta
    ) -> tuple[Array, Array]:
        return _of_table(self._bumped(step, spot, volatility, by_volatility=False), units, added)

    def _bumped(self, step: int, spot: Array, volatility: Numbers, *, by_volatility: bool) -> Array:
        years = self._carry[step][0]
        if not years:
            return self._expired(spot)

        def value(shift: Shift) -> Array:
            unwanted = [shift.elapsed, shift.rate, shift.dividend_yield]
            unwanted += [] if by_volatility else [shift.volatility]
            rows = ~np.any([each[:, 0] for each in unwanted], axis=0)
            moved = Shift(shift.spot[rows], volatility + shift.volatility[rows])
            asset = _FlatAsset(self._market, self.underlying, self.contract.currency, spot, moved)
            values = np.zeros((len(rows), len(spot)))
            values[rows] = self._claim.value(Outlook(asset, years, np.empty(0)), Path(spot))
            return values

        steps = formula_steps(np.maximum(volatility, LEAST_VOLATILITY), years)
        return bumped_table(value, spot, steps)

    def _payoff(self, spot: Array) -> Array:
        return np.asarray(self._claim.payoff(Path(spot)))


def _of_table(table: Array, units: float, added: AddedDelta) -> tuple[Array, Array]:
    return added[1] * added[0] + units * table[DELTA], units * table[GAMMA]


def leg_for(contract: Contract, market: Market, instants: Any) -> Leg:
    if isinstance(contract, DigitalOption):
        return DigitalLeg(contract, market, instants)
    return OptionLeg(contract, market, instants) if isinstance(contract, Option) else Leg(contract)
