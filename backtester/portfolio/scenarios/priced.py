"""Any other part of a book: its own pricer values it in each scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, to_instant
from backtester.instruments import Contract
from backtester.market.market import Market
from backtester.market.scenario import Scenario
from backtester.portfolio.positions import Batch, checked_value
from backtester.portfolio.scenarios.moves import Moves, Shifts
from backtester.portfolio.scenarios.parts import Exposure, RateExposure
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import VEGA
from backtester.pricing.pricers import Pricer
from backtester.pricing.pricers.currencies.forwards import FxExchangePricer, exchange_table
from backtester.pricing.pricers.rates.base import CurvePricer


@dataclass(frozen=True)
class _Listening(Scenario):
    """Changes nothing, and notes what a pricer asks for. Volatilities go with their mean years."""

    prices: set[str] = field(default_factory=set)
    curves: set[str] = field(default_factory=set)
    volatilities: dict[str, float | None] = field(default_factory=dict)

    def price(self, symbol: str) -> float:
        self.prices.add(symbol)
        return super().price(symbol)

    def rate(self, curve: str, years: Array) -> Array:
        self.curves.add(curve)
        return super().rate(curve, years)

    def volatility(self, symbol: str, strike: Array, years: Array) -> Array:
        self.volatilities[symbol] = float(np.mean(years))
        return super().volatility(symbol, strike, years)

    def shifted_volatility(self, symbol: str, observed: Array) -> Array:
        self.volatilities.setdefault(symbol, None)
        return super().shifted_volatility(symbol, observed)


class PricedPart:
    """Contracts that expire together, so that one change in volatility suits them all."""

    def __init__(self, market: Market, currency: str, pricer: Pricer, units: Array) -> None:
        self.currency = currency
        self._market, self._pricer, self._units = market, pricer, units
        self.is_on_curves = isinstance(pricer, CurvePricer)
        heard = _Listening(market)
        self.valuation = checked_value(pricer, heard)
        first = pricer.contracts[0]
        expiry = getattr(first, "expiry", None)
        years = max(to_instant(expiry) - market.now, 0) / MICROSECONDS_PER_YEAR if expiry else 0.0
        self._years = self.valuation.factors.get("years", np.full(len(units), years))
        # A rate future reads its own price only to find its basis to the curve.
        self.prices = sorted(heard.prices - {each.symbol for each in pricer.contracts})
        self.curves = sorted(heard.curves)
        self.volatility_years = {
            name: years or at or 0.0 for name, at in heard.volatilities.items()
        }

    @cached_property
    def exposures(self) -> list[Exposure]:
        market, valuation, units = self._market, self.valuation, self._units
        contracts = self._pricer.contracts
        if self.is_on_curves:
            return list(self._curve_exposures())
        found = []
        tables = {contracts[0].underlying_symbol: valuation.greeks, **valuation.other_greeks}
        for symbol, table in tables.items():
            price = market.price(symbol) if symbol in self.prices else 0.0
            strike = np.array([getattr(each, "strike", None) or price for each in contracts])
            found.append(Exposure.of(symbol, price, self._years, strike, table * units))
        return found

    @cached_property
    def rate_exposures(self) -> list[RateExposure]:
        contracts, factors, units = self._pricer.contracts, self.valuation.factors, self._units
        symbol = contracts[0].underlying_symbol
        if self.is_on_curves:
            exposure = factors["evaluation"].exposure
            amounts = exposure.amount * units[exposure.contract]
            return [
                RateExposure(curve[:3], curve, exposure.days[on] / 365, amounts[on])
                for row, curve in enumerate(factors["snapshot"].curves)
                if (on := exposure.row == row).any()
            ]
        years, held = self._years, self.valuation.greeks * units
        if isinstance(self._pricer, FxExchangePricer):
            pairs = zip(contracts, units, strict=True)
            by_leg = [size * leg.sign for each, size in pairs for leg in each.legs]
            years = factors["parity"].years
            held = exchange_table(factors["parity"], factors["strike"]) * by_leg
        foreign = self._market.foreign_currency(symbol)
        return RateExposure.of(symbol, self.currency, foreign, years, held)

    def pnl(self, moves: Moves) -> Array:
        returns = {symbol: moves.return_of(symbol) for symbol in self.prices}
        volatilities = {
            symbol: moves.volatility_at(symbol, np.array([years]))[:, 0]
            for symbol, years in self.volatility_years.items()
        }
        rates = [moves.rates[curve].changes for curve in self.curves if curve in moves.rates]
        # A ladder moves one underlying at a time, and so leaves most parts as they are.
        inputs = np.column_stack([moves.days, *returns.values(), *volatilities.values(), *rates])
        total = np.zeros(len(moves.days))
        for row in np.flatnonzero(inputs.any(axis=1)).tolist():
            scenario = Scenario(
                self._market,
                {symbol: float(each[row]) for symbol, each in returns.items()},
                {symbol: float(each[row]) for symbol, each in volatilities.items()},
                {
                    curve: partial(_shift, moves.rates[curve], row) if curve in moves.rates else 0.0
                    for curve in self.curves
                },
                elapsed_microseconds=round(moves.days[row] * MICROSECONDS_PER_DAY),
            )
            prices = checked_value(self._pricer, scenario).price
            total[row] = (prices - self.valuation.price) @ self._units
        return total

    def _curve_exposures(self) -> Iterator[Exposure]:
        held = self.valuation.greeks * self._units
        symbol, years = next(iter(self.volatility_years.items()), (self.currency, 0.0))
        count = len(held[VEGA])
        yield Exposure.of(symbol, 0.0, np.full(count, years), np.zeros(count), held)
        for pair in self.prices:
            # A foreign leg's value is linear in the exchange rate, or in its inverse.
            size = 1e-5
            up, down = self.pnl(Moves(np.zeros(2), {pair: np.array([size, -size])}))
            yield Exposure.linear(pair, (up - down) / (2 * size))


def priced_parts(market: Market, batch: Batch) -> Iterator[PricedPart]:
    holdings = batch.holdings
    by_expiry: dict[object, list[int]] = {}
    for place, contract in enumerate(holdings.contracts):
        by_expiry.setdefault(getattr(contract, "expiry", None), []).append(place)
    for places in by_expiry.values():
        contracts: Sequence[Contract] = [holdings.contracts[place] for place in places]
        pricer = holdings.pricer if len(by_expiry) == 1 else batch.pricer_type(contracts)
        yield PricedPart(market, batch.currency, pricer, holdings.units[places])


def _shift(shifts: Shifts, row: int, years: Array) -> Array:
    return np.asarray(np.interp(years, shifts.years, shifts.changes[row]))
