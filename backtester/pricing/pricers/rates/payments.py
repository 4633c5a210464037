"""Contracts that are worth their discounted payments: swaps, bonds, caps and the like."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from backtester.errors import InputError
from backtester.instruments.rates import Bill, Bond, CrossCurrencySwap, Floater
from backtester.instruments.rates.base import RateContract
from backtester.instruments.rates.bonds import FACE
from backtester.pricing.arguments import Array
from backtester.pricing.curves.bonds import unpaid_interest
from backtester.pricing.curves.yields import continuous_yield
from backtester.pricing.greeks import DELTA, RHO
from backtester.pricing.pricers.base import Pricer, Valuation, pricer_for
from backtester.pricing.pricers.rates.base import (
    CurvePricer,
    Evaluation,
    Exposure,
    Snapshot,
    daily_zero_rates,
    day_of,
    projection_curve,
    totals,
)
from backtester.pricing.pricers.rates.fixings import Fixings
from backtester.pricing.pricers.rates.table import PaymentTable
from backtester.pricing.view import MarketView


@lru_cache(maxsize=64)
def _table_of(*contracts: RateContract) -> PaymentTable:
    # A hedger prices the same few contracts day after day.
    return PaymentTable(contracts)


class PaymentsPricer(CurvePricer):
    """A quoted bond is discounted at the spread over the curve that gives back its quote."""

    def __init__(self, contracts: Sequence[RateContract]) -> None:
        super().__init__(contracts)
        self.table = _table_of(*contracts) if len(contracts) == 1 else PaymentTable(contracts)
        self._first_to_end = min(contracts, key=lambda contract: contract.last_day)

    @classmethod
    def batch_key(cls, contract: RateContract) -> Hashable:
        return contract.foreign_index.currency if isinstance(contract, CrossCurrencySwap) else None

    def snapshot(self, market: MarketView) -> Snapshot:
        table, today, ended = self.table, day_of(market.observed.now), self._first_to_end
        if today > ended.last_day:
            raise InputError(
                f"{ended.symbol} ended on {ended.last_day}, so it has no price on {today}"
            )
        curves = (*table.currencies, *(projection_curve(market, each) for each in table.indices))
        paid = np.zeros((len(curves), len(self.contracts)))
        for column, contract in enumerate(self.contracts):
            for currency, amount in market.state(contract.symbol).get("paid", {}).items():
                paid[table.currencies.index(currency), column] = amount
        return Snapshot(
            today=day_of(market.now).toordinal(),
            curves=curves,
            zero_rates=daily_zero_rates(market, curves, table.last_day - today.toordinal()),
            exchange_rates=np.array([market.exchange_rate(name[:3], curves[0]) for name in curves]),
            spreads=np.zeros(len(self.contracts)),
            basis=np.zeros(len(self.contracts)),
            paid=paid,
            facts=table.facts(market, today),
        )

    def worth(self, snapshot: Snapshot) -> Array:
        """Each payment's present value per 1.00 of its rate."""
        table = self.table
        day = np.maximum(table.day, snapshot.today)
        spread = snapshot.spreads[table.contract] * (day - snapshot.today) / 365
        discount = np.exp(-snapshot.growth(table.discount_row, day) - spread)
        rate = snapshot.exchange_rates[table.discount_row]
        return np.asarray(table.size * snapshot.facts.due * discount * rate)

    def payoffs(
        self, snapshot: Snapshot, worth: Array, index_rates: Array
    ) -> tuple[Array, Array | float, Array | float]:
        """The rate that each payment is expected to pay, and its derivatives by the index rate and
        by the volatility.
        """
        table = self.table
        rates, early = table.fixed + index_rates, table.index_years * (table.kind == "fra")
        discount = 1 / (1 + early * index_rates)
        return rates * discount, discount * (1 - rates * early * discount), 0.0

    def evaluate(self, snapshot: Snapshot) -> Evaluation:
        table, facts, count = self.table, snapshot.facts, len(self.contracts)
        worth = self.worth(snapshot)
        index_rates, by_growth = table.index_rates(snapshot)
        rates, slopes, vegas = self.payoffs(snapshot, worth, index_rates)
        values, by_end = worth * rates, worth * slopes * by_growth
        exposure = Exposure.of(
            snapshot,
            (table.contract, table.discount_row, np.maximum(table.day, snapshot.today), -values),
            (table.contract, table.index_row, facts.end, by_end),
            (table.contract, table.index_row, facts.start, -by_end),
        )
        return Evaluation(
            totals(table.contract, values, count),
            exposure,
            totals(table.contract, worth * vegas, count),
            totals(table.contract, values * (table.discount_row > 0), count),
        )

    def calibrated(self, market: MarketView, model: Snapshot) -> tuple[Snapshot, NDArray[np.bool_]]:
        quotes, table = market.observed.quotes(self.contracts), self.table
        if quotes is None:
            return model, np.zeros(len(self.contracts), bool)
        quoted = ~np.isnan(quotes) & [
            each.last_day.toordinal() > model.today for each in self.contracts
        ]
        spreads, basis = model.spreads.copy(), model.basis.copy()
        values, flows = self.evaluate(model).values, self.worth(model) * table.fixed
        for place in np.flatnonzero(quoted).tolist():
            contract = self.contracts[place]
            price = quotes[place] + accrued_points(contract, market.observed)
            if isinstance(contract, Bond | Bill):
                own = (table.contract == place) & model.facts.due
                try:
                    years = (table.day[own] - model.today) / 365
                    spreads[place] = continuous_yield(years, flows[own], price)
                except InputError as error:
                    raise InputError(f"{contract.symbol}: {error}") from None
            else:
                basis[place] = price - values[place]
        return replace(model, spreads=spreads, basis=basis), quoted

    def value(self, market: MarketView) -> Valuation:
        """A foreign leg is delta to its currency pair, and rho under its own currency."""
        valuation = super().value(market)
        if len(self.table.currencies) == 1:
            return valuation
        own, foreign = self.table.currencies
        snapshot, found = valuation.factors["snapshot"], valuation.factors["evaluation"]
        on_pair, on_rates = np.zeros((2, *valuation.greeks.shape))
        on_pair[DELTA] = found.foreign_values / snapshot.exchange_rates[1]
        every_rho = totals(found.exposure.contract, found.exposure.amount, len(self.contracts))
        on_rates[RHO] = every_rho - valuation.greeks[RHO]
        return replace(valuation, other_greeks={foreign + own: on_pair, foreign: on_rates})


def accrued_points(contract: RateContract, market: MarketView) -> float:
    """The interest, per 100 of face, that is paid on top of a bond's or a floater's quote."""
    today = day_of(market.now)
    if isinstance(contract, Bond):
        return unpaid_interest(contract, today)
    if not isinstance(contract, Floater):
        return 0.0
    points, fixings = 0.0, Fixings(contract, market)
    for payment in contract.payments:
        if payment.reset and payment.period and payment.period.start < today < payment.day:
            reset = payment.reset.in_force(today)
            growth, _, rate = fixings.progress(reset)
            years = payment.period.years(contract.day_count, today)
            index_part = growth - 1 + reset.spread * years if rate is None else rate * years
            points += FACE * (index_part + payment.fixed * years)
    return points


@pricer_for.register
def _(contract: RateContract) -> type[Pricer]:
    return PaymentsPricer
