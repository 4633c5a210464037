"""Currency forwards and swaps, at their present values."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.instruments.currencies.forwards import FxExchange
from backtester.pricing.arguments import Array
from backtester.pricing.currencies.parity import Parity, pair_of, parity
from backtester.pricing.greeks import CHARM, DELTA, DIVIDEND_RHO, GREEK_NAMES, RHO, THETA, VALUE
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.view import MarketView


def check_currency(market: MarketView, contract: Contract) -> None:
    pair = pair_of(market, contract.underlying_symbol)
    if contract.currency != pair.currency:
        raise InputError(
            f"{contract.symbol} is in {contract.currency}, but {pair.symbol} is priced in "
            f"{pair.currency}: leave its currency out"
        )


def exchange_table(carried: Parity, strike: Array) -> Array:
    """One row for each of `GREEK_NAMES`, for buying a unit of the base currency at each strike."""
    table = np.zeros((len(GREEK_NAMES), len(strike)))
    discount, forward = carried.discount, carried.forward
    table[VALUE] = discount * (forward - strike)
    table[DELTA] = discount * forward / carried.spot
    table[THETA] = carried.rate * table[VALUE] - carried.carry * discount * forward
    table[CHARM] = (carried.rate - carried.carry) * table[DELTA]
    table[DIVIDEND_RHO] = -carried.carry_years * discount * forward
    table[RHO] = -carried.years * table[VALUE] - table[DIVIDEND_RHO]
    return table


class FxExchangePricer(Pricer):
    def __init__(self, contracts: Sequence[FxExchange]) -> None:
        super().__init__(contracts)
        self._legs = [(each.symbol, leg) for each in contracts for leg in each.legs]
        self._first_legs = [0, *accumulate(len(each.legs) for each in contracts[:-1])]
        self._deliveries = [leg.delivery for _, leg in self._legs]
        self._sign = np.array([leg.sign for _, leg in self._legs])

    def value(self, market: MarketView) -> Valuation:
        check_currency(market, self.contracts[0])
        carried, strike = self._parity(market), self._strikes(market.observed)
        greeks = self._by_contract(exchange_table(carried, strike))
        quoted = np.zeros(len(self.contracts), bool)
        return Valuation(
            market.now, greeks[VALUE], quoted, greeks, {"parity": carried, "strike": strike}
        )

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        """Moves the spot rate, then the dates, then the interest rates, and revalues after each."""
        old, new, strike = (
            before.factors["parity"],
            after.factors["parity"],
            after.factors["strike"],
        )
        moved = old._replace(spot=new.spot)
        aged = moved._replace(years=new.years, carry_years=new.carry_years)
        values = [
            self._by_contract(each.discount * (each.forward - strike))
            for each in (old, moved, aged, new)
        ]
        return dict(zip(("delta", "carry", "rho"), np.diff(values, axis=0), strict=True))

    def _parity(self, market: MarketView) -> Parity:
        return parity(market, self.contracts[0].underlying, self._deliveries)

    def _strikes(self, market: MarketView) -> Array:
        """A leg with no rate is at the market, until its lifecycle fixes it there."""
        strike = np.array(
            [leg.rate or market.state(symbol).get(leg.name, np.nan) for symbol, leg in self._legs]
        )
        unfixed = np.isnan(strike)
        return np.where(unfixed, self._parity(market).forward, strike) if unfixed.any() else strike

    def _by_contract(self, by_leg: Array) -> Array:
        return np.add.reduceat(by_leg * self._sign, self._first_legs, axis=-1)


@pricer_for.register
def _(contract: FxExchange) -> type[Pricer]:
    return FxExchangePricer
