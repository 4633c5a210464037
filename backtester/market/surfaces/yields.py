"""Dividend yields implied by the forwards that options or futures trade at."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from backtester.dates import MICROSECONDS_PER_YEAR, Instant, format_instant, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.instruments import Future
from backtester.market.surfaces.dividends import ImpliedYield, dividends_at
from backtester.market.surfaces.listed import ListedExpiry, expiries_on, price_at
from backtester.market.surfaces.neighbours import neighbours
from backtester.pricing.arguments import Array
from backtester.pricing.pricers.options import Carry
from backtester.validation import Name, Number, terms

if TYPE_CHECKING:
    from backtester.market.market import Market


@terms
class ParityYield(ImpliedYield):
    """The yield at which European calls and puts of each expiry agree on the forward.

    It takes in borrowing costs, and any gap in time between the quotes and the underlying's price.
    `otherwise` stands in, with a notice, while no strike has both a call and a put.
    """

    otherwise: Number | None = None

    def zero_rates(self, market: "Market", name: str, years: Array) -> Array:
        listed = [each for each in expiries_on(market, name) if each.style.exercise == "european"]
        found = np.empty(len(years))
        for rows, time, sides in neighbours(market, listed, years, lambda e: _by_parity(market, e)):
            found[rows] = (
                _interpolated(time, sides) if sides else self._fallback(market, name, time)
            )
        return found

    def _fallback(self, market: "Market", name: str, time: float) -> float:
        if time <= 0:
            return 0.0
        finding = f"no European chain on {name} has a call and a put at one strike"
        if self.otherwise is None:
            raise MissingDataError(
                f"{finding} at {format_instant(market.now)}, so parity gives no dividend yield"
            )
        market.notify("no_parity", name, f"{finding}: its yield is taken as {self.otherwise:g}")
        return self.otherwise


@terms
class FuturesYield(ImpliedYield):
    """The yield that carries the underlying to each contract of a `futures` chain, or to one."""

    futures: Name

    def zero_rates(self, market: "Market", name: str, years: Array) -> Array:
        nodes = market.derived((self, name), lambda: self._nodes(market, name))
        return _interpolated(years, nodes)

    def _nodes(self, market: "Market", name: str) -> list[tuple[float, float]]:
        nodes = []
        for future in market.catalog.futures_of(self.futures, expiring_from=market.now + 1):
            bar = market.last_priced(future.symbol)
            if bar is not None and bar.price is not None:
                expiry, currency = to_instant(future.expiry), str(future.currency)
                rate = _rate(market, currency, expiry)
                found = _yield_to(market, name, bar.instant, expiry, rate, bar.price)
                nodes.append(((expiry - market.now) / MICROSECONDS_PER_YEAR, found))
        if not nodes:
            known = self.futures in market.catalog.futures or isinstance(
                market.contract(self.futures), Future
            )
            cause = "has no live contract with a price" if known else "is not a future"
            raise MissingDataError(
                f"no dividend yield for {name} at {format_instant(market.now)}: "
                f"{self.futures} {cause}"
            )
        return nodes


def _rate(market: "Market", currency: str, expiry: Instant) -> float:
    return float(
        market.rate(currency, np.array([(expiry - market.now) / MICROSECONDS_PER_YEAR]))[0]
    )


def _by_parity(market: "Market", expiry: ListedExpiry) -> float | None:
    rate = _rate(market, expiry.style.currency or market.catalog.currency, expiry.expiry)
    forward = expiry.parity_forward(rate)
    if forward is None:
        return None
    return _yield_to(market, expiry.underlying, expiry.instant, expiry.expiry, rate, forward)


def _yield_to(
    market: "Market", symbol: str, quoted: Instant, expiry: Instant, rate: float, forward: float
) -> float:
    """What is left to explain of a forward after interest and any declared cash dividends."""
    years, spot = (expiry - quoted) / MICROSECONDS_PER_YEAR, price_at(market, symbol, quoted)
    if min(spot, forward) <= 0:
        raise InputError(f"{symbol} or its forward is not above zero, so they imply no yield")
    dividends = dividends_at(market, symbol, quoted)
    without = Carry(spot, np.array([years]), np.array([rate]), np.zeros(1), dividends, False)
    return math.log(without.forward[0] / forward) / years


def _interpolated(years: Array | float, nodes: Sequence[tuple[float, float]]) -> Array:
    """Yield times years is linear between the forwards, and the yield is flat beyond them."""
    times, yields = np.array(nodes).T
    if len(nodes) == 1:  # Exactly, or rounding would have a listed expiry refitted as time passes.
        return np.full(np.shape(years), yields[0])
    within = np.clip(years, times[0], times[-1])
    return np.asarray(np.interp(within, times, yields * times) / within)
