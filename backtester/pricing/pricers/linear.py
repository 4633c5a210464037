"""Contracts that are worth their own quoted price."""

from collections.abc import Hashable

import numpy as np

from backtester.instruments import Contract, Equity, Future, FxSpot, Index
from backtester.instruments.equity_swaps import EquitySwap
from backtester.pricing.greeks import DELTA, GREEK_NAMES, VALUE
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.view import MarketView


class LinearPricer(Pricer):
    linear = True

    @classmethod
    def batch_key(cls, contract: Contract) -> Hashable:
        return type(contract).__name__

    def value(self, market: MarketView) -> Valuation:
        greeks = np.zeros((len(GREEK_NAMES), len(self.contracts)))
        greeks[VALUE] = [market.price(contract.price_symbol) for contract in self.contracts]
        greeks[DELTA] = 1.0
        return Valuation(market.now, greeks[VALUE], np.ones(len(self.contracts), bool), greeks)


@pricer_for.register
def _(contract: Equity | Index | Future | FxSpot | EquitySwap) -> type[Pricer]:
    return LinearPricer
