"""A book as it stands at one instant, whether taken from a running engine or from its results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from backtester.dates import Instant
from backtester.market.currencies import Route, route
from backtester.portfolio.book import Book
from backtester.portfolio.scenarios.moves import Moves, Terms, terms_in
from backtester.portfolio.scenarios.parts import (
    Exposure,
    LinearPart,
    OptionInputs,
    OptionPart,
    Part,
    RateExposure,
)
from backtester.portfolio.scenarios.priced import priced_parts
from backtester.pricing.arguments import Array
from backtester.pricing.pricers import Valuation
from backtester.risk.greeks import taylor_pnl


class Foreign(NamedTuple):
    """Net assets in a foreign currency, and the pairs that turn them into the run's."""

    net_assets: float
    exchange_rate: float
    route: Route


@dataclass
class Standing:
    """The book, and the `prices`, `volatilities` and `curves` that it rests on.

    `volatilities` says whether each is in price units. `derivatives` are held, and have no price
    of their own to move. `unmoved` are marked to quotes whose spread no scenario changes.
    `rate_indices` has the currency of each index that caps or swaptions are on.
    """

    now: Instant
    terms: Callable[[str], Terms]
    parts: list[Part] = field(default_factory=list)
    foreign: dict[str, Foreign] = field(default_factory=dict)
    prices: dict[str, float] = field(default_factory=dict)
    volatilities: dict[str, bool] = field(default_factory=dict)
    curves: set[str] = field(default_factory=set)
    derivatives: set[str] = field(default_factory=set)
    unmoved: set[str] = field(default_factory=set)
    rate_indices: dict[str, str] = field(default_factory=dict)

    def add_linear(self, currency: str, symbol: str, units: float, price: float) -> None:
        underlying = self.terms(symbol).underlying
        self.parts.append(LinearPart(currency, underlying, units * price))
        self.prices[underlying] = price
        self.derivatives.update({symbol} - {underlying})

    def add_options(
        self, currency: str, symbols: list[str], units: Array, prices: Array, inputs: OptionInputs
    ) -> None:
        options = [self.terms(symbol) for symbol in symbols]
        underlying = self.terms(options[0].underlying)
        part = OptionPart(currency, self.now, options, underlying, units, prices, inputs)
        self.parts.append(part)
        self.prices[underlying.symbol] = inputs.spot
        self.volatilities[underlying.symbol] = inputs.normal
        self.curves.update(each.curve for each in part.rate_exposures)
        self.derivatives.update(symbols)

    def is_pair(self, symbol: str) -> bool:
        routed = (pair for each in self.foreign.values() for pair, _ in each.route)
        return self.terms(symbol).base is not None or symbol in routed

    def pnl(self, moves: Moves) -> Array:
        """The change in equity, in the run's currency, by full revaluation."""
        total = np.zeros(len(moves.days))
        growth = {currency: moves.growth(each.route) for currency, each in self.foreign.items()}
        for currency, each in self.foreign.items():
            total += each.net_assets * each.exchange_rate * (growth[currency] - 1)
        for part in self.parts:
            total += part.pnl(moves) * self._rate(part) * growth.get(part.currency, 1.0)
        return total

    def approximation(self, moves: Moves, *, first_order: bool = False) -> Array:
        """By delta, vega and rho, and unless `first_order` by gamma and theta too."""
        total = np.zeros(len(moves.days))
        for each in self.exposures:
            gamma = 0.0 if first_order else each.gamma.sum()
            returns = moves.return_of(each.symbol)[:, None]
            total += taylor_pnl(moves=returns, first=each.delta.sum(), second=gamma)
            total += moves.volatility_at(each.symbol, each.years) @ each.vega
            total += 0.0 if first_order else each.theta.sum() * moves.days / 365
        for _, curve, years, rho in self.rate_exposures:
            total += moves.rate_at(curve, years) @ rho
        return total

    @cached_property
    def exposures(self) -> list[Exposure]:
        """In the run's currency, with foreign net assets as deltas on their pairs."""
        found = list(self._translation())
        for part in self.parts:
            rate = self._rate(part)
            found += [
                Exposure(symbol, years, moneyness, *(greek * rate for greek in greeks))
                for symbol, years, moneyness, *greeks in part.exposures
            ]
        return found

    @cached_property
    def rate_exposures(self) -> list[RateExposure]:
        return [
            each._replace(rho=each.rho * self._rate(part))
            for part in self.parts
            for each in part.rate_exposures
        ]

    def _translation(self) -> Iterator[Exposure]:
        for net_assets, rate, pairs in self.foreign.values():
            for pair, inverted in pairs:
                yield Exposure.linear(pair, net_assets * rate * (-1 if inverted else 1))

    def _rate(self, part: Part) -> float:
        return self.foreign[part.currency].exchange_rate if part.currency in self.foreign else 1.0


def foreign_holdings(book: Book, net_assets: Mapping[str, float]) -> dict[str, Foreign]:
    """A future's currency counts even with no net assets in it, since its gains will be."""
    market, into = book.market, book.currency
    held = {currency for currency, amount in net_assets.items() if amount}
    return {
        currency: Foreign(
            net_assets.get(currency, 0.0),
            market.exchange_rate(currency, into),
            route(market, currency, into),
        )
        for currency in sorted(held.union(batch.currency for batch in book.batches()) - {into})
    }


def option_inputs(valuation: Valuation, normal: bool) -> OptionInputs:
    names = ("spot", "volatility", "rate", "dividend_yield", "dividends")
    return OptionInputs._make([*(valuation.factors[name] for name in names), normal])


def standing_of(book: Book) -> Standing:
    market, known = book.market, dict[str, Terms]()

    def terms(symbol: str) -> Terms:
        return known.get(symbol) or known.setdefault(symbol, terms_in(market, symbol))

    standing = Standing(market.now, terms)
    for batch in book.batches():
        holdings, valuation, currency = batch.holdings, book.valuation(batch), batch.currency
        first = terms(holdings.symbols[0])
        if first.valued_as == "linear":
            for held in zip(holdings.symbols, holdings.units, valuation.price, strict=True):
                standing.add_linear(currency, *held)
        elif first.valued_as == "option":
            inputs = option_inputs(valuation, market.is_normal(first.underlying))
            standing.add_options(
                currency, holdings.symbols, holdings.units, valuation.price, inputs
            )
        elif first.valued_as == "model":
            standing.derivatives.update(holdings.symbols)
            standing.unmoved.update(np.array(holdings.symbols)[valuation.quoted].tolist())
            for part in priced_parts(market, batch):
                standing.parts.append(part)
                standing.prices.update({symbol: market.price(symbol) for symbol in part.prices})
                standing.curves.update(part.curves)
                if part.is_on_curves:
                    standing.rate_indices |= dict.fromkeys(part.volatility_years, currency)
                standing.volatilities.update(
                    {name: market.is_normal(name) for name in part.volatility_years}
                )
    net_assets = {currency: book.net_assets(currency) for currency in book.currencies()}
    standing.foreign = foreign_holdings(book, net_assets)
    for each in standing.foreign.values():
        standing.prices.update({pair: market.price(pair) for pair, _ in each.route})
    return standing
