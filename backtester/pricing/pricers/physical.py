"""A physical exposure is worth its underlying's price."""

import numpy as np

from backtester.instruments.futures import PhysicalExposure
from backtester.pricing.greeks import DELTA, GREEK_NAMES, VALUE
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.view import MarketView


class PhysicalPricer(Pricer):
    def value(self, market: MarketView) -> Valuation:
        spot, count = market.price(self.contracts[0].underlying), len(self.contracts)
        greeks = np.zeros((len(GREEK_NAMES), count))
        greeks[VALUE], greeks[DELTA] = spot, 1.0
        return Valuation(market.now, greeks[VALUE], np.ones(count, bool), greeks, {"spot": spot})


@pricer_for.register
def _(contract: PhysicalExposure) -> type[Pricer]:
    return PhysicalPricer
