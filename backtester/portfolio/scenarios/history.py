"""Past moves of what a book rests on. Days are whole UTC days since 1970."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant, to_instant
from backtester.errors import MissingDataError
from backtester.portfolio.scenarios.moves import Moves, Shifts
from backtester.portfolio.scenarios.standing import Standing
from backtester.pricing.arguments import Array

VOLATILITY_YEARS = np.array([30, 91, 182, 365, 730]) / 365
RATE_YEARS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
SKEW_MONEYNESS = np.array([0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2])
# Days beyond a window that may stand in for those on which something has no change.
_SPARE_DAYS = 25


class PriceChanges(NamedTuple):
    """Returns or, for a price that can pass through zero, changes in `points`."""

    changes: Array
    points: bool


class History:
    """Changes have a row from each of `days` to the next, and are NaN where they are not known."""

    advice = ""
    """What to do about too short a history."""

    def __init__(self, book: Standing) -> None:
        self.book = book

    def check_present(self) -> None:
        """Refuse if the market that the book is valued on has moved on."""

    def check_whole(self, kind: str) -> None:
        """Refuse if only the parts of a curve, strip or surface that were held are known."""

    def days(
        self, prices: Iterable[str], volatilities: Iterable[str], curves: Iterable[str]
    ) -> Array:
        """Those on which any of these was seen, in order, up to the present."""
        raise NotImplementedError

    def levels(self, symbol: str, days: Array) -> Array:
        raise NotImplementedError

    def futures(self, chain: str) -> list[tuple[Instant, str]]:
        """Expiries and symbols, soonest first, of past contracts too."""
        raise NotImplementedError

    def volatility_changes(self, symbol: str, days: Array) -> Array:
        """At each of `VOLATILITY_YEARS`, for the strike that was at the money the day before."""
        raise NotImplementedError

    def skew_changes(self, symbol: str, days: Array) -> Array:
        """At each of `SKEW_MONEYNESS`, three months ahead."""
        raise NotImplementedError

    def rate_changes(self, curve: str, days: Array) -> Array:
        """Of the zero rates at `RATE_YEARS`."""
        raise NotImplementedError

    def price_changes(self, symbol: str, days: Array) -> PriceChanges:
        """A future moves as its chain did at the maturity that it has now."""
        terms = self.book.terms(symbol)
        normal = self.book.volatilities.get(symbol, False)
        if terms.chain and terms.expiry:
            ahead = np.array([(terms.expiry - self.book.now) / MICROSECONDS_PER_DAY])
            changes, points = self.strip_changes(terms.chain, ahead, days, normal)
            return PriceChanges(changes[:, 0], points)
        levels = self.levels(symbol, days)
        points = normal or bool((levels <= 0).any())
        return PriceChanges(np.diff(levels) / (1.0 if points else levels[:-1]), points)

    def strip_changes(
        self, chain: str, days_ahead: Array, days: Array, points: bool = False
    ) -> PriceChanges:
        """Of constant maturities. Each change is of the same contracts, so a roll is no move."""
        listed = [
            (expiry / MICROSECONDS_PER_DAY, self.levels(symbol, days))
            for expiry, symbol in self.futures(chain)
            if expiry / MICROSECONDS_PER_DAY >= days[0]
        ]
        changes = np.full((len(days) - 1, len(days_ahead)), np.nan)
        expiries = np.array([expiry for expiry, _ in listed])
        levels = np.array([each for _, each in listed]).reshape(len(listed), len(days)).T
        levels = np.where(expiries >= days[:, None], levels, np.nan)
        points = points or bool((levels <= 0).any())
        for row, (before, after) in enumerate(pairwise(levels)):
            if (known := np.isfinite(before + after)).any():
                wanted, at = days[row + 1] + days_ahead, np.floor(expiries[known])
                old, new = (np.interp(wanted, at, each[known]) for each in (before, after))
                changes[row] = (new - old) / (1.0 if points else old)
        return PriceChanges(changes, points)

    def returns(self, symbol: str, days: Array) -> Array:
        """Changes in points are put over today's price, so that they move it by as many."""
        changes, points = self.price_changes(symbol, days)
        return changes / self._base(symbol) if points else changes

    def recent(self, days: Array, count: int) -> Array:
        if len(days) <= count:
            raise self._too_short("the book", count, max(len(days) - 1, 0))
        return days[-count - 1 - _SPARE_DAYS :]

    def complete(self, changes: dict[str, Array], count: int) -> NDArray[np.intp]:
        """The last `count` rows in which all are known."""
        known = {
            name: np.isfinite(each.reshape(len(each), -1)).all(axis=1)
            for name, each in changes.items()
        }
        rows = np.flatnonzero(np.all(list(known.values()), axis=0))
        if len(rows) < count:
            raise self._too_short(min(known, key=lambda name: known[name].sum()), count, len(rows))
        return rows[-count:]

    def window(self, count: int, horizon_days: int = 1) -> Moves:
        """The last `count` moves over `horizon_days`, which overlap, with the time each took."""
        if not len(days := self._book_days()):
            return Moves(np.full(count, float(horizon_days)))
        needed = count + horizon_days - 1
        return self._moves(self.recent(days, needed), needed, horizon_days)

    def between(self, start: date, end: date) -> Moves:
        """The one move from the end of a day to the end of another, with no time passing."""
        first, last = (to_instant(each) // MICROSECONDS_PER_DAY for each in (start, end))
        if last > self.book.now // MICROSECONDS_PER_DAY:
            raise MissingDataError(f"{end} is still to come at {format_instant(self.book.now)}")
        if not len(days := self._book_days()):
            return Moves(np.zeros(1))
        if days[0] > first:
            raise MissingDataError(f"the history kept does not go back to {start}. {self.advice}")
        days = days[
            np.searchsorted(days, first, "right") - 1 : np.searchsorted(days, last, "right")
        ]
        if len(days) < 2:
            raise MissingDataError(f"there is no data after {start} and by {end}")
        moves = self._moves(days, len(days) - 1, len(days) - 1)
        moves.days = np.zeros(1)
        return moves

    def _book_days(self) -> Array:
        return self.days(self.book.prices, self.book.volatilities, self.book.curves)

    def _moves(self, days: Array, count: int, horizon_days: int) -> Moves:
        book = self.book
        prices = {symbol: self.price_changes(symbol, days) for symbol in book.prices}
        volatilities = {name: self.volatility_changes(name, days) for name in book.volatilities}
        rates = {curve: self.rate_changes(curve, days) for curve in sorted(book.curves)}
        named = {symbol: each.changes for symbol, each in prices.items()}
        named |= {f"the volatility of {name}": each for name, each in volatilities.items()}
        named |= {f"the {curve} rate": each for curve, each in rates.items()}
        rows = self.complete(named, count)

        def runs(changes: Array) -> Array:
            return sliding_window_view(changes[rows], horizon_days, axis=0)

        moves = Moves(runs(np.diff(days)).sum(axis=-1))
        for symbol, (changes, points) in prices.items():
            moves.returns[symbol] = (
                runs(changes).sum(axis=-1) / self._base(symbol)
                if points
                else np.expm1(np.log1p(runs(changes)).sum(axis=-1))
            )
        for name, changes in volatilities.items():
            moves.volatilities[name] = Shifts(VOLATILITY_YEARS, runs(changes).sum(axis=-1))
        for curve, changes in rates.items():
            moves.rates[curve] = Shifts(RATE_YEARS, runs(changes).sum(axis=-1))
        return moves

    def _base(self, symbol: str) -> float:
        if not (base := self.book.prices.get(symbol)):
            raise MissingDataError(f"{symbol} has been at zero or below, and so has no returns")
        return base

    def _too_short(self, what: str, needed: int, found: int) -> MissingDataError:
        return MissingDataError(
            f"{needed} daily changes of {what} are needed, and {found} are known at "
            f"{format_instant(self.book.now)}. {self.advice}"
        )
