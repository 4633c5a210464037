"""Continuous futures series for signals, built only from prices that are already known."""

from collections import deque
from collections.abc import Mapping
from datetime import date
from itertools import islice
from typing import Literal, cast

import numpy as np

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Instant, format_instant, to_instant
from backtester.errors import InputError, MissingDataError
from backtester.events import Bar
from backtester.instruments import Future
from backtester.market.market import Market
from backtester.market.rolls import RollRule
from backtester.pricing.arguments import Array

RollAdjustment = Literal["difference", "ratio", "none"]


def listed_futures(market: Market, chain: str) -> list[Future]:
    """The chain's contracts that have had a bar and have not expired, nearest first."""
    futures = market.catalog.futures_of(chain, expiring_from=market.now)
    return [future for future in futures if future.symbol in market.bars]


def _bars_by_instant(market: Market, chain: str, after: Instant) -> dict[Instant, dict[str, Bar]]:
    """The chain's priced bars that came after an instant, oldest first."""
    found: dict[Instant, dict[str, Bar]] = {}
    for future in market.catalog.futures_of(chain, expiring_from=after - MICROSECONDS_PER_DAY):
        for bar in reversed(market.bars.get(future.symbol, ())):
            if bar.instant <= after:
                break
            if bar.price is not None:
                found.setdefault(bar.instant, {})[future.symbol] = bar
    return dict(sorted(found.items()))


class ContinuousFutures:
    """Follows one contract of a chain at a time. It cannot be traded.

    The contract and the series change together, at the first instant on which the rule says so
    and both contracts have a price.
    """

    def __init__(self, market: Market, chain: str, rule: RollRule, length: int) -> None:
        self._market = market
        self.chain = chain
        self.rule = rule
        self._calendar = market.catalog.calendars[market.catalog.futures[chain].calendar]
        self.seen: Instant = -NEVER
        self.symbol: str | None = None
        # Each point is the followed contract's price, that of the one left, and their instant.
        self.points: deque[tuple[float, float, Instant]] = deque(maxlen=length)
        self._roll_days: dict[str, date] = {}

    @property
    def contract(self) -> Future | None:
        """The contract followed now, or None before the chain has a price."""
        self._catch_up()
        return None if self.symbol is None else self._future(self.symbol)

    def prices(self, count: int, adjustment: RollAdjustment = "difference") -> Array:
        """Up to `count` prices, oldest first, ending at the present contract's real price.

        Earlier prices are shifted ("difference") or scaled ("ratio") by the gap at each later roll.
        """
        if adjustment not in ("difference", "ratio", "none"):
            raise InputError(f"adjustment is 'difference', 'ratio' or 'none', not {adjustment!r}")
        new, old = self._column(count, 0), self._column(count, 1)
        if adjustment == "difference":
            new[:-1] += np.cumsum((new - old)[:0:-1])[::-1]
        elif adjustment == "ratio":
            rolled = (new != old)[1:]
            if (np.minimum(new, old)[1:][rolled] <= 0).any():
                raise InputError(
                    f"{self.chain} rolled at a price of zero or less, so it has no ratio-adjusted "
                    "series: use adjustment='difference'"
                )
            ratios = np.divide(new[1:], old[1:], out=np.ones(len(rolled)), where=rolled)
            new[:-1] *= np.cumprod(ratios[::-1])[::-1]
        return np.asarray(new)

    def instants(self, count: int) -> Array:
        """Of the last `count` prices, in microseconds since 1970.

        One that was published late has the start of the day that it is for.
        """
        return self._column(count, 2)

    def _column(self, count: int, place: int) -> Array:
        check_window(count, self.points.maxlen or 0)
        self._catch_up()
        newest_first = [point[place] for point in islice(reversed(self.points), count)]
        return np.array(newest_first[::-1], dtype=float)

    def _catch_up(self) -> None:
        if self.seen == self._market.now:
            return
        for future in self._market.catalog.futures_of(self.chain, expiring_from=self.seen):
            window = self._market.bars.get(future.symbol)
            if window and len(window) == window.maxlen and window[0].instant > self.seen:
                # Bars have left the window unseen: start again where every contract is whole.
                self.seen, self.symbol = window[0].instant - 1, None
                self.points.clear()
        for instant, bars in _bars_by_instant(self._market, self.chain, self.seen).items():
            self._take(instant, bars)
        self.seen = self._market.now

    def _take(self, instant: Instant, bars: Mapping[str, Bar]) -> None:
        day = self._calendar.day_of(instant)
        if self.symbol is None:
            self.symbol = self._first_choice(day, bars)
            if self.symbol is None:
                return
        held = self._future(self.symbol)
        following = self._following(held, instant)
        held_bar = bars.get(held.symbol)
        next_bar = bars.get(following.symbol) if following else None
        if held_bar is None:
            if day > self._calendar.day_of(held.expiry):
                raise MissingDataError(
                    f"{self.chain} could not roll from {held.symbol} to "
                    f"{following.symbol if following else 'a later contract'}: the two never had a "
                    f"price together between the roll date and expiry ({format_instant(instant)})"
                )
            return
        chosen = held_bar
        if nearer := self._nearer(held, day, bars):
            chosen, self.symbol = nearer, nearer.symbol
        elif next_bar and (day >= self._roll_day(held) or self.rule.overtaken(held_bar, next_bar)):
            chosen, self.symbol = next_bar, next_bar.symbol
        if chosen.dated_day is not None:
            instant = int(chosen.dated_day) * MICROSECONDS_PER_DAY
        self.points.append((chosen.price or 0.0, held_bar.price or 0.0, instant))

    def _nearer(self, held: Future, day: date, bars: Mapping[str, Bar]) -> Bar | None:
        """Far months can list first, so the contract to follow may turn up in front of this one."""
        for symbol, bar in bars.items():
            if symbol == held.symbol:
                break
            # One that was left for a busier contract is not gone back to.
            is_new = self._market.bars[symbol][0] is bar and not self.rule.overtaken(
                bar, bars[held.symbol]
            )
            if day < self._roll_day(self._future(symbol)) and (self.rule.by is None or is_new):
                return bar
        return None

    def _first_choice(self, day: date, bars: Mapping[str, Bar]) -> str | None:
        open_to_us = [symbol for symbol in bars if day < self._roll_day(self._future(symbol))]
        return open_to_us[0] if open_to_us else None

    def _following(self, held: Future, instant: Instant) -> Future | None:
        """The next contract among those that the market had seen by then."""
        for future in self._market.catalog.futures_of(self.chain, to_instant(held.expiry) + 1):
            window = self._market.bars.get(future.symbol)
            if window and window[0].instant <= instant:
                return future
        return None

    def _roll_day(self, future: Future) -> date:
        if future.symbol not in self._roll_days:
            self._roll_days[future.symbol] = self.rule.roll_day(future, self._calendar)
        return self._roll_days[future.symbol]

    def _future(self, symbol: str) -> Future:
        future = self._market.catalog.contracts[symbol]
        assert isinstance(future, Future)
        return future


class ContinuousSeries:
    """The series that have been asked for, so that each is only ever brought up to date."""

    def __init__(self, market: Market, length: int) -> None:
        self._market = market
        self._length = length
        self.by_key: dict[str, ContinuousFutures] = {}

    def get(self, chain: str, rule: RollRule) -> ContinuousFutures:
        key = repr(
            (chain, rule.days_before_expiry, rule.days_before_first_notice, rule.by, rule.dates)
        )
        if key not in self.by_key:
            self.by_key[key] = ContinuousFutures(self._market, chain, rule, self._length)
        return self.by_key[key]


def constant_maturity(market: Market, chain: str, days: float, count: int) -> Array:
    """Prices at a fixed number of calendar days ahead, linear in time between two contracts.

    An instant whose contracts do not lie on both sides of that maturity gives NaN.
    """
    # Every instant wanted is among the last `count` bars of the busiest contract.
    starts = [
        market.bars[future.symbol][-count].instant
        for future in listed_futures(market, chain)
        if len(market.bars[future.symbol]) >= count
    ]
    recent = _bars_by_instant(market, chain, max(starts, default=-NEVER) - 1)
    prices = []
    for instant, bars in list(recent.items())[-count:]:
        expiries = [
            to_instant(cast(Future, market.catalog.contracts[name]).expiry) for name in bars
        ]
        ahead = (np.array(expiries) - instant) / MICROSECONDS_PER_DAY
        curve = np.array([bar.price for bar in bars.values()])
        prices.append(np.interp(days, ahead, curve, left=np.nan, right=np.nan))
    return np.array(prices)


def check_window(count: int, history_bars: int) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"a count of bars is a whole number above zero, not {count!r}")
    if count > history_bars:
        raise InputError(f"asked for {count} bars, but {history_bars} are kept: raise history_bars")
