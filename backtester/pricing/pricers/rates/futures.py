"""Rate and bond futures: worth their quotes, and exposed to the curve as their models are."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from backtester.errors import InputError
from backtester.instruments import Contract
from backtester.instruments.rates import Bond, BondFuture, RateFuture
from backtester.pricing.arguments import Array
from backtester.pricing.curves.bonds import conversion_factor, unpaid_interest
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
)
from backtester.pricing.pricers.rates.fixings import Fixings
from backtester.pricing.pricers.rates.payments import PaymentsPricer
from backtester.pricing.view import MarketView

_FIRST = np.zeros(1, np.intp)


class _FuturePricer(CurvePricer):
    """The gap from model to quote, with the convexity and delivery options in it, is basis."""

    @classmethod
    def batch_key(cls, contract: Contract) -> Hashable:
        return contract.symbol

    def calibrated(self, market: MarketView, model: Snapshot) -> tuple[Snapshot, NDArray[np.bool_]]:
        basis = market.price(self.contracts[0].symbol) - self.evaluate(model).values
        return replace(model, basis=basis), np.ones(1, bool)

    def value(self, market: MarketView) -> Valuation:
        """Its delta is to its own price, so that it nets with the options on it."""
        valuation = super().value(market)
        own, on_rates = valuation.greeks.copy(), np.zeros_like(valuation.greeks)
        on_rates[RHO], own[RHO], own[DELTA] = valuation.greeks[RHO], 0.0, 1.0
        return replace(valuation, greeks=own, other_greeks={self.contracts[0].currency: on_rates})


class RateFuturePricer(_FuturePricer):
    def snapshot(self, market: MarketView) -> Snapshot:
        future: RateFuture = self.contracts[0]
        curves, reset = (projection_curve(market, future.index),), future.reset
        fixings = Fixings(future, market)
        growth, until, _ = fixings.progress(reset, required=False)
        # The quote has the fixings in it. Without them the model loses only basis, not risk.
        if until < fixings.today and reset.index.is_overnight:
            until = min(fixings.today, reset.end)
        days = (reset.end - fixings.today).days
        return Snapshot(
            today=day_of(market.now).toordinal(),
            curves=curves,
            zero_rates=daily_zero_rates(market, curves, days),
            exchange_rates=np.ones(1),
            spreads=np.zeros(1),
            basis=np.zeros(1),
            paid=np.zeros((1, 1)),
            facts=(growth, until.toordinal(), fixings.known(reset).get(reset.first_fixing)),
        )

    def evaluate(self, snapshot: Snapshot) -> Evaluation:
        reset = self.contracts[0].reset
        growth, until, fixing = snapshot.facts
        start, end = np.array([until]), np.array([reset.end.toordinal()])
        grown = growth * np.exp(snapshot.growth(0, end) - snapshot.growth(0, start))
        rate, by_end = (grown - 1) / reset.years, -100 * grown / reset.years
        if fixing is not None and not reset.index.is_overnight:
            rate = np.array([fixing])
        exposure = Exposure.of(
            snapshot, (_FIRST, _FIRST, end, by_end), (_FIRST, _FIRST, start, -by_end)
        )
        return Evaluation(100 - 100 * rate, exposure)


class BondFuturePricer(_FuturePricer):
    """The model is the lowest forward clean price over conversion factor."""

    _basket: PaymentsPricer | None = None

    def snapshot(self, market: MarketView) -> Snapshot:
        future: BondFuture = self.contracts[0]
        if self._basket is None:
            bonds = deliverable_bonds(future, market)
            self._factors = np.array([conversion_factor(future, bond) for bond in bonds])
            self._accrued = np.array([unpaid_interest(bond, future.delivery_day) for bond in bonds])
            self._basket = PaymentsPricer(bonds)
        bonds_now = self._basket.snapshot(market)
        return replace(bonds_now, basis=np.zeros(1), paid=np.zeros((1, 1)))

    def calibrated(self, market: MarketView, model: Snapshot) -> tuple[Snapshot, NDArray[np.bool_]]:
        assert self._basket is not None
        on_quotes, _ = self._basket.calibrated(market, replace(model, basis=model.spreads))
        return super().calibrated(market, replace(model, spreads=on_quotes.spreads))

    def forwards(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """Each payment's value at delivery if it comes after it, and each bond's futures price."""
        assert self._basket is not None
        table, delivery = self._basket.table, self.contracts[0].delivery_day.toordinal()
        later = table.day > delivery
        values = self._basket.worth(snapshot) * table.fixed
        # Coupons before delivery go to the holder, who discounts them on the curve itself.
        on_curve = self._basket.worth(replace(snapshot, spreads=0 * snapshot.spreads)) * table.fixed
        values = (values - on_curve * ~later) * np.exp(
            snapshot.growth(0, max(delivery, snapshot.today))
        )
        return values, (np.bincount(table.contract, values) - self._accrued) / self._factors

    def evaluate(self, snapshot: Snapshot) -> Evaluation:
        assert self._basket is not None
        table = self._basket.table
        values, prices = self.forwards(snapshot)
        cheapest = int(prices.argmin())
        own = table.contract == cheapest
        values, zeros = values[own] / self._factors[cheapest], np.zeros(own.sum(), np.intp)
        delivery = np.array([max(self.contracts[0].delivery_day.toordinal(), snapshot.today)])
        exposure = Exposure.of(
            snapshot,
            (zeros, zeros, np.maximum(table.day[own], snapshot.today), -values),
            (_FIRST, _FIRST, delivery, values.sum(keepdims=True)),
        )
        return Evaluation(prices[[cheapest]], exposure)


def deliverable_bonds(future: BondFuture, market: MarketView) -> list[Bond]:
    bonds = []
    for symbol in future.deliverables:
        bond = market.contract(symbol)
        if not isinstance(bond, Bond) or bond.currency != future.currency:
            raise InputError(
                f"{future.symbol} delivers {symbol}, so that must be declared as a "
                f"{future.currency} bond"
            )
        bonds.append(bond)
    return bonds


@pricer_for.register
def _(contract: RateFuture | BondFuture) -> type[Pricer]:
    return RateFuturePricer if isinstance(contract, RateFuture) else BondFuturePricer
