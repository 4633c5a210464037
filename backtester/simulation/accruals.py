"""Interest, dividend yields and borrow fees on every path, booked when the engine books them."""

import math
from typing import Any, NamedTuple

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, MICROSECONDS_PER_YEAR, Instant
from backtester.portfolio.financing import YIELD_YEARS
from backtester.portfolio.lifecycles.base import expiry_dates
from backtester.pricing.arguments import Numbers
from backtester.simulation.book import PathBook
from backtester.simulation.legs import Leg


class _Balances(NamedTuple):
    """What has accrued joins the cash only at a mark."""

    cash: Numbers
    interest: Numbers
    on_shares: Numbers

    def booked(self) -> "_Balances":
        return _Balances(self.cash + (self.interest + self.on_shares), 0.0, 0.0)


class PathAccruals:
    def __init__(self, book: PathBook) -> None:
        self._book = book
        settings, financing = book.settings, book.settings.financing
        self._rate = settings.market.rate.get(settings.currency)
        self._spreads = [financing.spread(settings.currency, side) for side in (1.0, -1.0)]
        if self._rate and not any(
            [*self._spreads, *book.market.rate(settings.currency, np.ones(1))]
        ):
            self._rate = None
        self._shares = {}
        for symbol, leg in book.legs.items():
            payout = book.market.dividend_yield(symbol, YIELD_YEARS)[0] * financing.accrue_yield
            if symbol == leg.underlying and (payout or financing.borrow_fee_of(symbol)):
                self._shares[symbol] = float(payout), financing.borrow_fee_of(symbol)
        self._accrued: tuple[Numbers, Numbers] = 0.0, 0.0
        self._alarms: dict[Instant, Any] = {}

    @property
    def unbooked(self) -> Numbers:
        return sum(self._accrued)

    def note_expiry(self, leg: Leg, held: Any) -> None:
        """Where the option was `held`, the engine wakes at its day's end, and accrues then."""
        deadline = expiry_dates(leg.contract, self._book.market)[1]
        self._alarms[deadline] = self._alarms.get(deadline, False) | held

    def accrue_to(self, end: Instant) -> None:
        """From the book's present instant, on its present prices."""
        if self._rate is None and not self._shares:
            return
        book, start = self._book, self._book.now
        before = _Balances(book.cash, *self._accrued)
        after = self._accrue(self._marked(before, end), start, end)
        for alarm, held in self._alarms.items():
            if start < alarm < end:
                woken = self._accrue(self._marked(before, alarm), start, alarm)
                if book.step and self._same_period(alarm):
                    woken = woken.booked()
                woken = self._accrue(woken, alarm, end)
                after = _Balances(
                    *(np.where(held, *pair) for pair in zip(woken, after, strict=True))
                )
        book.cash, self._accrued = after.cash, after[1:]

    def _same_period(self, later: Instant) -> bool:
        same_day = later // MICROSECONDS_PER_DAY == self._book.now // MICROSECONDS_PER_DAY
        return same_day and self._book.settings.marks == "daily"

    def _marked(self, balances: _Balances, upcoming: Instant) -> _Balances:
        return balances if self._same_period(upcoming) else balances.booked()

    def _accrue(self, balances: _Balances, start: Instant, end: Instant) -> _Balances:
        book, (cash, interest, on_shares) = self._book, balances
        if self._rate is not None:
            book.market.clock.now = end
            lending, borrowing = self._spreads
            earned: Numbers = self._rate.interest(book.market, cash, interest, lending, start)
            if borrowing != lending:
                owed = self._rate.interest(book.market, cash, interest, borrowing, start)
                earned = np.where(cash + interest < 0, owed, earned)
            interest = interest + earned
        nights = end // MICROSECONDS_PER_DAY - start // MICROSECONDS_PER_DAY
        for symbol, (payout, borrow_fee) in self._shares.items():
            value = book.held[symbol] * book.legs[symbol].contract.multiplier * book.spot(symbol)
            on_shares = on_shares + value * math.expm1(
                payout * (end - start) / MICROSECONDS_PER_YEAR
            )
            if borrow_fee:
                on_shares = on_shares + np.minimum(value, 0.0) * (borrow_fee * nights / 360)
        return _Balances(cash, interest, on_shares)
