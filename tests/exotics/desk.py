"""A market and a book with no engine, to value one contract on synthetic prices."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from backtester import Equity, Strategy, run
from backtester.dates import Calendars, to_instant
from backtester.events import Bar, Bus, Clock
from backtester.market.catalog import Catalog
from backtester.market.inputs import MarketInputs, VolatilityModel
from backtester.market.market import Market
from backtester.portfolio.book import Book
from backtester.portfolio.lifecycles import lifecycle_for
from backtester.pricing.greeks import Greeks
from backtester.pricing.pricers.exotics.standing import standing
from backtester.pricing.pricers.exotics.table import claim_for

START = datetime(2024, 1, 1, 21, tzinfo=UTC)


def day(count):
    return START + timedelta(days=float(count))


def days(counts):
    return [day(count) for count in counts]


def make(kind, expiry=365, /, **terms):
    return kind("E", underlying="X", expiry=day(expiry), **terms)


class Smiled(VolatilityModel):
    def __init__(self, function):
        self.function = function

    def volatilities(self, market, symbol, strike, years):
        return self.function(strike, years) + 0 * strike


class Desk:
    def __init__(
        self,
        contract,
        spot=100.0,
        rate=0.0,
        dividend_yield=0.0,
        volatility=0.25,
        instruments=None,
        prices=None,
        rates=None,
        volatilities=None,
        dividend_yields=None,
        correlations=None,
    ):
        catalog = Catalog([*(instruments or [Equity("X")]), contract], "USD", Calendars())
        inputs = dict(
            rate={"USD": rate, **(rates or {})},
            volatility={"X": volatility, **(volatilities or {})},
            dividend_yield={"X": dividend_yield, **(dividend_yields or {})},
            correlation={"X": correlations or {}},
        )
        clock, bus = Clock(), Bus()
        clock.now = to_instant(START)
        self.market = Market(clock, catalog, MarketInputs(**inputs), bus, 1000)
        for symbol, price in {"X": spot, **(prices or {})}.items():
            self.market.bars[symbol].append(Bar(clock.now, symbol, close=float(price)))
        self.book, self.contract = Book(self.market, bus), catalog.contracts[contract.symbol]
        lifecycle_for(self.contract).observe(self.contract, self.book)

    @property
    def valuation(self):
        return self.book.value_one(self.contract)

    @property
    def greeks(self):
        return Greeks(*self.valuation.greeks[:, 0].tolist())

    @property
    def value(self):
        return float(self.valuation.price[0])

    def parts(self):
        claim = claim_for(self.contract)
        return claim, *standing(self.contract, claim, self.market)

    def simulated(self, paths=4096):
        """The mean payoff on paths, with its standard error."""
        from backtester.pricing.exotics.bumping import Shift
        from backtester.pricing.pricers.exotics.simulating import Simulation

        simulation = Simulation(self.contract, *self.parts())
        return simulation.values(Shift(), paths).item(), simulation.standard_error


def bars(closes, symbol="X", **columns):
    """A bar a day from `START`, on weekends too."""
    times = days(range(len(closes)))
    return pd.DataFrame(
        {"time": times, "symbol": symbol, "close": np.array(closes, float), **columns}
    )


def hold(contract, *data, strategy=None, instruments=None, market=None, **settings):
    inputs = {"rate": {"USD": 0.0}, "volatility": {"X": 0.25}, **(market or {})}
    return run(
        strategy or Strategy(),
        data=list(data),
        instruments=[*(instruments or [Equity("X", fractional=True)]), contract],
        market=inputs,
        **{"positions": {contract.symbol: 1}, **settings},
    )
