"""Dated amounts of money, at their discount factors."""

import numpy as np

from backtester.instruments.currencies import Receivable
from backtester.pricing.arguments import Array
from backtester.pricing.currencies.parity import today
from backtester.pricing.greeks import GREEK_NAMES, RHO, THETA, VALUE
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.view import MarketView


class ReceivablePricer(Pricer):
    """Its currency risk is that of cash, so it has no delta of its own."""

    def value(self, market: MarketView) -> Valuation:
        day = today(market)
        years = np.array([max((each.due - day).days, 0) for each in self.contracts]) / 365
        rate = market.rate(self.contracts[0].currency, years)
        greeks = np.zeros((len(GREEK_NAMES), len(years)))
        greeks[VALUE] = np.exp(-rate * years)
        greeks[THETA] = rate * greeks[VALUE]
        greeks[RHO] = -years * greeks[VALUE]
        factors = {"years": years, "rate": rate}
        return Valuation(market.now, greeks[VALUE], np.zeros(len(years), bool), greeks, factors)

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        aged = np.exp(-before.factors["rate"] * after.factors["years"])
        rate_move = after.factors["rate"] - before.factors["rate"]
        return {
            "carry": aged - before.price,
            "rho": aged * np.expm1(-rate_move * after.factors["years"]),
        }


@pricer_for.register
def _(contract: Receivable) -> type[Pricer]:
    return ReceivablePricer
