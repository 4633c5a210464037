"""Currency options: volatility runs to expiry, and the forward and the discounting to delivery."""

import dataclasses
from datetime import date

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR
from backtester.instruments.currencies import FxOption
from backtester.pricing.arguments import Array
from backtester.pricing.currencies.parity import Parity, parity, value_dates
from backtester.pricing.greeks import (
    CHARM,
    DELTA,
    DIVIDEND_RHO,
    GAMMA,
    RHO,
    SPEED,
    THETA,
    VALUE,
)
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.pricers.currencies.forwards import exchange_table
from backtester.pricing.pricers.options import Carry, OptionPricer
from backtester.pricing.view import MarketView


def delivery_of(market: MarketView, option: FxOption) -> date:
    return option.delivery or value_dates(market, option.underlying).spot(option.expiry_day)


class FxOptionPricer(OptionPricer):
    _deliveries: list[date] | None = None

    def carry(self, market: MarketView) -> Carry:
        """Rates that, over the time to expiry, give the delivery's forward and discount."""
        plain, carried = super().carry(market), self._parity(market)
        per_year = np.divide(1, plain.years, out=np.zeros(len(plain.years)), where=plain.years > 0)
        rate = carried.rate * carried.years * per_year
        return plain._replace(
            rate=rate, dividend_yield=rate - carried.carry * carried.carry_years * per_year
        )

    def value(self, market: MarketView) -> Valuation:
        valuation, carried = super().value(market), self._parity(market)
        greeks, spot, growth = valuation.greeks, carried.spot, carried.carry
        # Those rates are not the market's, so the greeks by time and by rate are taken again.
        variance = valuation.factors["volatility"] ** 2
        delta, gamma = greeks[DELTA], greeks[GAMMA]
        greeks[THETA] = carried.rate * greeks[VALUE] - spot * (
            growth * delta + variance * spot * gamma / 2
        )
        greeks[CHARM] = (carried.rate - growth) * delta - spot * (
            (growth + variance) * gamma + variance * spot * greeks[SPEED] / 2
        )
        greeks[DIVIDEND_RHO] = -carried.carry_years * spot * delta
        greeks[RHO] = -carried.years * greeks[VALUE] - greeks[DIVIDEND_RHO]
        if (expired := self.expiry <= market.now).any():
            exercised = self.sign * exchange_table(carried, self.strike)
            exercised *= exercised[VALUE] > 0
            if self.contracts[0].settlement == "cash":
                exercised[DELTA:] = 0.0
            greeks[:, expired] = exercised[:, expired]
        factors = {"rate": carried.rate, "dividend_yield": carried.rate - growth, "parity": carried}
        return dataclasses.replace(valuation, factors={**valuation.factors, **factors})

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        terms = super().explain(before, after)
        # Theta lets the spot and delivery dates draw near smoothly. They move in whole days.
        old, new = before.factors["parity"], after.factors["parity"]
        elapsed = (after.instant - before.instant) / MICROSECONDS_PER_YEAR
        in_base = before.greeks[DELTA] * old.spot
        terms["theta"] = (
            terms["theta"]
            + in_base * old.carry * (new.carry_years - old.carry_years + elapsed)
            - before.price * old.rate * (new.years - old.years + elapsed)
        )
        return terms

    def _parity(self, market: MarketView) -> Parity:
        if self._deliveries is None:
            self._deliveries = [delivery_of(market, option) for option in self.contracts]
        return parity(market, self.contracts[0].underlying, self._deliveries)


@pricer_for.register
def _(contract: FxOption) -> type[Pricer]:
    return FxOptionPricer
