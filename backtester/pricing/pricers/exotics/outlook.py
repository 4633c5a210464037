"""The market as the exotic formulas see it, with a row for each bump."""

import re
from typing import NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, format_instant, to_instant
from backtester.errors import InputError
from backtester.instruments import Contract, Future, FxSpot
from backtester.instruments.exotics.base import Exotic
from backtester.instruments.exotics.two_assets import ForeignOption
from backtester.pricing.arguments import Array, Numbers, refuse
from backtester.pricing.exotics.bumping import Shift
from backtester.pricing.exotics.lognormal import LEAST_VOLATILITY, LEAST_YEARS, Lognormal
from backtester.pricing.view import MarketView


class Asset(NamedTuple):
    """One underlying, for a payoff in `currency`. `price` is its spot before the `shift`.

    As for plain options, a shift holds each strike's volatility and each date's rates.
    """

    market: MarketView
    symbol: str
    currency: str
    price: Numbers
    shift: Shift = Shift()

    @property
    def spot(self) -> Numbers:
        return self.price * (1 + self.shift.spot)

    @property
    def own_currency(self) -> str:
        contract = self.market.contract(self.symbol)
        return (contract and contract.currency) or self.currency

    @property
    def is_future(self) -> bool:
        return isinstance(self.market.contract(self.symbol), Future)

    @property
    def is_stochastic(self) -> bool:
        """Whether its volatility is a model with paths of its own."""
        return hasattr(self.market.volatility_model(self.symbol), "process")

    def volatility(self, strike: Numbers, years: Numbers) -> Array:
        strikes, times = np.broadcast_arrays(np.asarray(strike, float), np.atleast_1d(years))
        levels = self.market.volatility(self.symbol, strikes.flatten(), times.flatten())
        shifted = levels.reshape(strikes.shape) + self.shift.volatility
        return np.asarray(np.maximum(shifted, LEAST_VOLATILITY))

    def to(self, years: Numbers, strike: Numbers = None) -> Lognormal:
        """Its law to one or more times ahead, at a strike's volatility or else at the money."""
        market, shift, years = self.market, self.shift, np.atleast_1d(years)
        time = np.maximum(years - shift.elapsed, LEAST_YEARS)
        rate = market.rate(self.currency, years) + shift.rate
        growth: Numbers = 0.0
        if not self.is_future:
            own = self.own_currency
            own_rate = rate if own == self.currency else market.rate(own, years)
            growth = own_rate - market.dividend_yield(self.symbol, years) - shift.dividend_yield
            # Cash dividends become the yield that gives the same forward.
            escrow = sum(
                amount * (due <= years) * np.exp(-own_rate * (due - shift.elapsed))
                for due, amount in market.dividends(self.symbol)
            )
            share = np.asarray(escrow / self.spot)
            refuse(
                share >= 1, share, f"the dividends of {self.symbol} over its price must be below 1"
            )
            growth = growth + np.log1p(-share) / time
        volatility = self.volatility(self.price if strike is None else strike, years)
        spot = self.spot * np.ones((1, 1))
        return Lognormal(spot, time, rate, rate - growth, volatility)


class Outlook(NamedTuple):
    """What lies ahead of one contract. Times are in years from now, before any shift."""

    asset: Asset
    years: float
    fixing_years: Array
    """To each fixing that is still to come."""
    start_years: float = 0.0
    other: Asset | None = None
    correlation: Numbers = 0.0

    def shifted(self, shift: Shift, other: Shift = Shift()) -> "Outlook":  # noqa: B008
        """Time and the discount rate move for both assets."""
        other = other._replace(elapsed=shift.elapsed, rate=shift.rate)
        return self._replace(
            asset=self.asset._replace(shift=shift),
            other=self.other and self.other._replace(shift=other),
        )

    def law(self, strike: Numbers = None) -> Lognormal:
        """The underlying's law to expiry."""
        return self.asset.to(self.years, strike)

    def smile(self, strike: Numbers) -> Array:
        return self.asset.volatility(strike, self.years)


def assets_of(contract: Exotic, market: MarketView) -> list[Asset]:
    """A contract's underlyings, refused if a lognormal model or their currencies do not fit."""
    currency = str(contract.currency)
    assets = [Asset(market, each, currency, market.price(each)) for each in contract.underlyings]
    for asset in assets:
        symbol = asset.symbol
        _refuse_outliving(contract, market.contract(symbol))
        if asset.price <= 0 or market.is_normal(symbol):
            raise InputError(
                f"{contract.symbol} needs {symbol} to have a lognormal volatility and a price "
                f"above zero. At {format_instant(market.now)} its price is {asset.price:g}."
            )
        if market.contract(symbol) is None and re.fullmatch(f"[A-Z]{{3}}/?{currency}", symbol):
            raise InputError(
                f"declare {symbol}, which {contract.symbol} is on: as fx_spot if it is a pair"
            )
        if asset.own_currency != currency and not isinstance(contract, ForeignOption):
            raise InputError(
                f"{contract.symbol} is in {currency}, but {symbol} is in {asset.own_currency}"
            )
    if isinstance(contract, ForeignOption):
        pair, own = market.contract(contract.pair), assets[0].own_currency
        if not isinstance(pair, FxSpot) or {pair.base, pair.currency} != {own, currency}:
            raise InputError(
                f"{contract.symbol} is in {currency} and {contract.underlying} in {own}: they must "
                f"differ, and {contract.pair} must be declared as the fx_spot of the two"
            )
    return assets


def _refuse_outliving(contract: Exotic, underlying: Contract | None) -> None:
    """A future's last price would otherwise go on marking a contract that can never settle."""
    if not isinstance(underlying, Future):
        return
    last = to_instant(getattr(contract, "option_expiry", contract.expiry))
    ends = to_instant(underlying.expiry)
    if last // MICROSECONDS_PER_DAY > ends // MICROSECONDS_PER_DAY:
        raise InputError(
            f"{contract.symbol} lasts until {format_instant(last)}, but its future, "
            f"{underlying.symbol}, expires at {format_instant(ends)}: name a later future"
        )
