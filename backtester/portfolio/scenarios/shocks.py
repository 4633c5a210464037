"""Turning a stress's or a ladder's words into moves of what a book rests on."""

import re
from collections.abc import Collection, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from backtester.errors import InputError, suggestion
from backtester.portfolio.scenarios.moves import Moves, Shifts
from backtester.portfolio.scenarios.settings import Ladder, Shift, Stress
from backtester.portfolio.scenarios.standing import Standing
from backtester.pricing.arguments import Array

_EXPIRY = re.compile(r"-\d{4}-\d\d-\d\d$")


class Names(NamedTuple):
    """All that a run knows, held or not, so that a misspelt name is never a move of nothing.

    `indirect` are series that feed a rate or a volatility, and option roots with no price.
    """

    symbols: Collection[str]
    curves: Collection[str]
    indirect: Collection[str] = ()

    def check_symbol(self, symbol: str) -> None:
        # A chain's futures are only known once their data is read.
        if not any(each in self.symbols for each in (symbol, _EXPIRY.sub("", symbol))):
            raise InputError(f"unknown symbol {symbol!r}. {suggestion(symbol, self.symbols)}")

    def check_underlying(self, symbol: str) -> None:
        self.check_symbol(symbol)
        if symbol in self.indirect:
            raise InputError(
                f"{symbol} is no underlying: name the one whose price, volatility or rate it is for"
            )

    def check_curve(self, curve: str) -> None:
        if curve not in self.curves:
            raise InputError(f"unknown rate {curve!r}. {suggestion(curve, self.curves)}")

    def check(self, stress: Stress) -> None:
        for table in (stress.price_return, stress.volatility_change):
            for symbol in table if isinstance(table, dict) else ():
                self.check_underlying(symbol)
        for curve in stress.rate_change if isinstance(stress.rate_change, dict) else ():
            self.check_curve(curve)


def stress_moves(book: Standing, stress: Stress) -> Moves:
    """One number moves every price but exchange rates, which rise for one side as they fall."""
    price, volatility, rate = stress.price_return, stress.volatility_change, stress.rate_change
    if not isinstance(price, dict):
        price = {symbol: price for symbol in book.prices if not book.is_pair(symbol)}
    if not isinstance(volatility, dict):
        if volatility:
            _refuse_price_units(book, book.volatilities)
        volatility = dict.fromkeys(book.volatilities, volatility)
    if not isinstance(rate, dict):
        rate = dict.fromkeys(book.curves, rate)
    return _resolved(
        book,
        np.array([stress.days]),
        {name: np.array([size]) for name, size in price.items()},
        {name: _shifts(shift) for name, shift in volatility.items()},
        {name: _shifts(shift) for name, shift in rate.items()},
    )


def ladder_moves(book: Standing, ladder: Ladder, underlying: str) -> tuple[Array, Moves]:
    """The rungs, as rows of price return, volatility change and days, and their moves."""
    rungs = np.array(list(product(ladder.price_return, ladder.volatility_change, ladder.days)))
    shifts = Shifts(np.zeros(1), rungs[:, 1:2])
    moves = _resolved(book, rungs[:, 2], {underlying: rungs[:, 0]}, {underlying: shifts}, {})
    if ladder.underlying is None and shifts.changes.any():
        _refuse_price_units(book, moves.volatilities)
    return rungs, moves


def _refuse_price_units(book: Standing, symbols: Collection[str]) -> None:
    """One change cannot suit both a volatility in percent and one in points."""
    for symbol in symbols:
        if book.volatilities[symbol]:
            raise InputError(f"the volatility of {symbol} is in price units: move it by name")


def _resolved(
    book: Standing,
    days: Array,
    returns: dict[str, Array],
    volatilities: Mapping[str, Shifts],
    rates: Mapping[str, Shifts],
) -> Moves:
    moves, given = Moves(days), Moves(days, returns)
    moved = {name for name, sizes in returns.items() if sizes.any()}
    moved |= volatilities.keys() - book.volatilities.keys()
    if derived := book.derivatives & moved:
        raise InputError(
            f"{min(derived)} has no price of its own to move: move its underlying or its rates"
        )
    for symbol in book.prices:
        terms = book.terms(symbol)
        if name := _nearest(book, symbol, returns):
            moves.returns[symbol] = returns[name]
            may_be_negative = terms.chain or book.volatilities.get(symbol)
            if (lowest := returns[name].min()) <= -1 and not may_be_negative:
                raise InputError(f"{symbol} cannot move by {lowest:.0%}: -0.1 is a fall of 10%")
        elif terms.legs:
            moves.returns[symbol] = given.growth(terms.route) - 1
    for symbol, normal in book.volatilities.items():
        if name := _nearest(book, symbol, volatilities):
            moves.volatilities[symbol] = _plausible(
                volatilities[name], name, np.inf if normal else 3
            )
    for curve in book.curves:
        # A projection curve is named after its currency, and moves with it.
        if shifts := rates.get(curve, rates.get(curve[:3])):
            moves.rates[curve] = _plausible(shifts, curve, 1)
    return moves


def _nearest(book: Standing, symbol: str, names: Collection[str]) -> str | None:
    terms = book.terms(symbol)
    return next((name for name in (symbol, terms.chain, terms.nets_under) if name in names), None)


def _shifts(shift: Shift) -> Shifts:
    by_years = shift if isinstance(shift, dict) else {0.0: shift}
    if not by_years:
        raise InputError("a table of changes by years ahead needs at least one")
    years, changes = np.array(sorted(by_years.items())).T
    return Shifts(years, changes[None, :])


def _plausible(shifts: Shifts, name: str, largest: float) -> Shifts:
    if (size := np.abs(shifts.changes).max()) >= largest:
        raise InputError(f"{name} would change by {size:.0%}: write decimals, such as 0.01 for 1%")
    return shifts
