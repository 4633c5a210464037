"""Curves and rate risk. PV01 is the gain when rates fall by one basis point."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from backtester.engine.context.base import ContextBase
from backtester.errors import InputError
from backtester.instruments.rates import BondFuture, Fra, Swap, Swaption
from backtester.market.curves.buckets import Buckets, quote_buckets
from backtester.market.scenario import Scenario
from backtester.portfolio.positions import checked_value
from backtester.pricing.arguments import Array
from backtester.pricing.curves.bonds import Delivery, deliveries
from backtester.pricing.pricers import Pricer, Valuation, pricer_for
from backtester.pricing.pricers.rates.base import CurvePricer, day_of
from backtester.pricing.pricers.rates.futures import deliverable_bonds
from backtester.pricing.pricers.rates.payments import accrued_points

BASIS_POINT = 1e-4
Positions = Mapping[str, float] | None


class _Held(NamedTuple):
    """Contracts valued together. `units` turn their prices into money of the currency asked for."""

    pricer: Pricer
    valuation: Valuation
    units: Array


class RatesContext(ContextBase):
    def pv01(self, currency: str, positions: Positions = None) -> float:
        """The gain, in `currency`, when all of its zero rates fall by one basis point.

        It is of the book, options and forwards included, unless `positions` are given.
        """
        return float(self._pv01(currency, positions, self._parallel(currency))[0])

    def bucket_pv01(self, currency: str, positions: Positions = None) -> dict[str, float]:
        """The gain when each quote of the currency's curves, alone, falls by a basis point."""
        self._require_rate(currency)
        buckets = quote_buckets(self._market, currency)
        gains = self._pv01(currency, positions, buckets).tolist()
        return dict(zip(buckets.names, gains, strict=True))

    def convexity(self, currency: str, positions: Positions = None) -> float:
        """What `pv01` rises by when all of the currency's zero rates fall by one basis point."""
        self._require_rate(currency)
        up, down = (
            Scenario(self._market, rate_changes={currency: change})
            for change in (BASIS_POINT, -BASIS_POINT)
        )
        total = 0.0
        for pricer, valuation, units in self._held(currency, positions):
            either_way = checked_value(pricer, up).price + checked_value(pricer, down).price
            total += float((either_way - 2 * valuation.price) @ units)
        return total

    def par_rate(self, contract: Swap | Swaption | Fra) -> float:
        """The fixed rate at which a swap or an FRA, declared or not, is worth nothing now."""
        if not isinstance(contract, Swap | Swaption | Fra):
            raise InputError(f"par_rate takes a Swap, a Swaption or an Fra, not {contract!r}")
        linear = contract.swap if isinstance(contract, Swaption) else contract
        values = []
        for rate in (0.0, 1.0):
            probe = dataclasses.replace(linear, rate=rate)
            pricer = pricer_for(probe)([probe])
            assert isinstance(pricer, CurvePricer)
            values.append(float(pricer.prices(pricer.snapshot(self._market))[0]))
        return values[0] / (values[0] - values[1])

    def deliveries(self, symbol: str) -> list[Delivery]:
        """Each bond that a bond future can deliver, by implied repo rate: the cheapest first."""
        future, market = self._market.known_contract(symbol), self._market
        if not isinstance(future, BondFuture):
            raise InputError(f"{symbol} is not a bond future")
        clean_prices = {
            bond: self._book.price(bond) - accrued_points(bond, market)
            for bond in deliverable_bonds(future, market)
        }
        return deliveries(future, market.price(symbol), clean_prices, day_of(market.now))

    def _require_rate(self, currency: str) -> None:
        """A misspelt currency would otherwise have no risk."""
        if "-" in currency:
            raise InputError(f"rate risk is by currency: give {currency[:3]}, not {currency}")
        self._market.rate(currency, np.zeros(1))

    def _parallel(self, currency: str) -> Buckets:
        self._require_rate(currency)
        names = [name for name in self._market.inputs.rate if name.partition("-")[0] == currency]
        return Buckets(["parallel"], dict.fromkeys(names, lambda years: np.ones((len(years), 1))))

    def _held(self, currency: str, positions: Positions) -> Iterator[_Held]:
        market, book = self._market, self._book
        if positions is None:
            for batch in book.batches():
                if not batch.pricer_type.linear:
                    units = batch.holdings.units * market.exchange_rate(batch.currency, currency)
                    yield _Held(batch.holdings.pricer, book.valuation(batch), units)
            return
        for symbol, quantity in positions.items():
            contract = market.known_contract(symbol)
            pricer = pricer_for(contract)([contract])
            if not pricer.linear:
                valuation = market.derived(
                    ("alone", symbol), partial(checked_value, pricer, market)
                )
                rate = market.exchange_rate(str(contract.currency), currency)
                yield _Held(pricer, valuation, np.array([quantity * contract.multiplier * rate]))

    def _pv01(self, currency: str, positions: Positions, buckets: Buckets) -> Array:
        total = np.zeros(len(buckets.names))
        for held in self._held(currency, positions):
            if isinstance(held.pricer, CurvePricer):
                total += _from_exposure(held, buckets)
            else:
                total += [self._revalued(held, buckets, place) for place in range(len(total))]
        return total

    def _revalued(self, held: _Held, buckets: Buckets, place: int) -> float:
        def price(size: float) -> Array:
            changes = {name: _scaled(move, place, size) for name, move in buckets.moves.items()}
            return checked_value(held.pricer, Scenario(self._market, rate_changes=changes)).price

        return float((price(-BASIS_POINT) - price(BASIS_POINT)) @ held.units) / 2


def _scaled(move: Callable[[Array], Array], place: int, size: float) -> Callable[[Array], Array]:
    return lambda years: move(years)[:, place] * size


def _from_exposure(held: _Held, buckets: Buckets) -> Array:
    exposure = held.valuation.factors["evaluation"].exposure
    amounts, total = exposure.amount * held.units[exposure.contract], np.zeros(len(buckets.names))
    for row, curve in enumerate(held.valuation.factors["snapshot"].curves):
        if curve in buckets.moves:
            on_row = exposure.row == row
            by_day = np.bincount(exposure.days[on_row], amounts[on_row])
            days = np.flatnonzero(by_day)
            total -= BASIS_POINT * by_day[days] @ buckets.moves[curve](np.maximum(days, 1) / 365)
    return total
