"""One arbitrage's own positions and cash."""

import math
from typing import Any

from backtester import Context, Dividend
from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, Instant, to_instant

from .basket import values

# The horizon at which the book reads the yield that shares accrue.
_YIELD_YEARS = 0.25


class Account:
    """Starts with no cash, so it borrows for a basket and lends the proceeds of a short one.

    It is a view of a dict in `context.state`. Each running total is kept apart from `cash`, so
    that the profit made and its parts are found separately.
    """

    __slots__ = ("__dict__", "_context")

    future: str
    currency: str
    basket: dict[str, float]
    futures: float
    futures_cost: float
    cash: float
    unpaid: list[list[float]]
    """Dividends gone ex: when each is paid, and how much."""
    totals: dict[str, float]
    """Gains so far. "basket" and "futures" are cash flows at prices before costs."""
    since: Instant
    running: dict[str, float]
    """The rates and values at which the time after `since` accrues."""
    traded_at: Instant
    traded: dict[str, float]

    def __init__(self, context: Context, fields: dict[str, Any]) -> None:
        self.__dict__ = fields
        self._context = context

    @staticmethod
    def opened(context: Context, future: str) -> dict[str, Any]:
        names = ("basket", "futures", "costs", "interest", "borrow", "dividends")
        return {
            "future": future,
            "currency": context.instrument(future).currency,
            "basket": {},
            "futures": 0.0,
            "futures_cost": 0.0,
            "cash": 0.0,
            "unpaid": [],
            "totals": dict.fromkeys(names, 0.0),
            "since": to_instant(context.now),
            "running": {"rate": 0.0, "borrow": 0.0, "dividends": 0.0},
            "traded_at": 0,
            "traded": {},
        }

    def held(self, symbol: str) -> float:
        return self.futures if symbol == self.future else self.basket.get(symbol, 0.0)

    def book(
        self, symbol: str, quantity: float, middle: float, price: float, fee: float = 0.0
    ) -> None:
        """A trade at `price`, which was `middle` before spread and slippage."""
        self.accrue()
        terms = self._context.instrument(symbol)
        units, after = quantity * terms.multiplier, self.held(symbol) + quantity
        after = 0.0 if abs(after) <= 1e-12 * abs(quantity) else after
        self.totals["costs"] -= units * (price - middle) + fee
        self.totals["futures" if symbol == self.future else "basket"] -= units * middle
        self.cash -= fee
        if symbol == self.future:
            self.futures, self.futures_cost = after, self.futures_cost + units * price
            if not after:
                self.settle(price)
            return
        self.cash -= units * price
        self.basket[symbol] = after
        if not after:
            del self.basket[symbol]
        if self.traded_at != self.since:
            self.traded_at, self.traded = self.since, {}
        self.traded[symbol] = self.traded.get(symbol, 0.0) + quantity

    def settle(self, price: float) -> None:
        """Variation margin."""
        self.accrue()
        worth = self.futures * self._context.instrument(self.future).multiplier * price
        self.cash += worth - self.futures_cost
        self.futures_cost = worth

    def go_ex(self, dividend: Dividend) -> None:
        quantity = self.basket.get(dividend.symbol, 0.0)
        if self.traded_at == to_instant(dividend.time):
            # This instant's fills are heard first, but were made ex-dividend.
            quantity -= self.traded.get(dividend.symbol, 0.0)
        if quantity:
            amount = (
                quantity * self._context.instrument(dividend.symbol).multiplier * dividend.amount
            )
            self.totals["dividends"] += amount
            self.unpaid.append([to_instant(dividend.pay_time), amount])

    def accrue(self) -> None:
        """Bring interest, borrow fees and dividends up to now."""
        now = to_instant(self._context.now)
        if now == self.since:
            return
        nights = now // MICROSECONDS_PER_DAY - self.since // MICROSECONDS_PER_DAY
        years = (now - self.since) / MICROSECONDS_PER_YEAR
        for instant, amount in sorted(each for each in self.unpaid if each[0] <= now):
            self._earn_interest(int(instant))
            self.cash += amount
        self.unpaid = [each for each in self.unpaid if each[0] > now]
        self._earn_interest(now)
        for name, periods in (("borrow", nights), ("dividends", years)):
            self.totals[name] += self.running[name] * periods
            self.cash += self.running[name] * periods

    def mark(self) -> None:
        """Note the rates and prices at which the time from now on accrues."""
        self.accrue()
        context, financing = self._context, self._context.financing
        borrow = dividends = 0.0
        for symbol, value in values(context, self.basket).items():
            borrow += min(value, 0.0) * financing.borrow_fee_of(symbol) / 360
            if financing.accrue_yield:
                dividends += value * context.dividend_yield(symbol, _YIELD_YEARS)
        rate = context.rate(self.currency, 1 / 365)
        self.running = {"rate": rate, "borrow": borrow, "dividends": dividends}

    def _earn_interest(self, until: Instant) -> None:
        if until > self.since:
            rate = self.running["rate"] + self._context.financing.spread(self.currency, self.cash)
            interest = self.cash * math.expm1(rate * (until - self.since) / MICROSECONDS_PER_YEAR)
            self.totals["interest"] += interest
            self.cash += interest
            self.since = until
