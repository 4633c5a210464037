"""The payments of several contracts as columns, and what is known of their rates."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.instruments.rates.base import RateContract
from backtester.instruments.rates.indices import RateIndex
from backtester.pricing.arguments import Array
from backtester.pricing.pricers.rates.base import Integers, Snapshot
from backtester.pricing.pricers.rates.fixings import LOOK_AHEAD, Fixings
from backtester.pricing.view import MarketView


class Facts(NamedTuple):
    """Which payments are still `due`, and each one's index rate as far as it is fixed.

    That rate is `known`, plus `per_year` times the interest on `growth` from `start` to `end`.
    It is uncertain from the day `opens` to the day `closes`. Days are ordinals.
    """

    due: NDArray[np.bool_]
    known: Array
    growth: Array
    per_year: Array
    start: Integers
    end: Integers
    opens: Integers
    closes: Integers


class PaymentTable:
    """A snapshot of it has a row for each of `currencies`, then one for each of `indices`."""

    def __init__(self, contracts: Sequence[RateContract]) -> None:
        self._contracts = contracts
        self.payments = payments = [each for contract in contracts for each in contract.payments]
        counts = [len(contract.payments) for contract in contracts]
        self.contract = np.repeat(np.arange(len(contracts)), counts)
        own = str(contracts[0].currency)
        self.currencies = [*dict.fromkeys([own, *(each.currency for each in payments)])]
        resets = [each.reset for each in payments]
        # By identity, since hashing terms for every payment would cost more than valuing it.
        by_identity = {id(each.index): each.index for each in resets if each}
        self.indices: list[RateIndex] = [*dict.fromkeys(by_identity.values())]
        rows = {
            key: len(self.currencies) + self.indices.index(each)
            for key, each in by_identity.items()
        }
        self.day = np.array([each.day.toordinal() for each in payments])
        self.size = np.array([each.size for each in payments])
        self.fixed = np.array([each.fixed for each in payments])
        self.kind = np.array([each.kind for each in payments])
        self.discount_row = np.array([self.currencies.index(each.currency) for each in payments])
        self.index_row = np.array([rows[id(each.index)] if each else 0 for each in resets])
        self.floats = self.index_row > 0
        self.index_years = np.array([each.years if each else 0.0 for each in resets])
        self._dates = np.array(
            [[day.toordinal() for day in each[1:5]] if each else [0] * 4 for each in resets]
        ).T
        self.last_day = int(max(self.day.max(), self._dates.max()))
        self._stays_due = self.kind == "redemption"
        ceased = [index.last_fixing for index in self.indices if index.last_fixing]
        self._first_cessation = min(ceased, default=date.max)

    def facts(self, market: MarketView, today: date) -> Facts:
        due = (self.day > today.toordinal()) | self._stays_due
        for place in np.flatnonzero(self.day == today.toordinal()).tolist():
            if self.payments[place].is_set_late:
                state = market.state(self._contracts[self.contract[place]].symbol)
                due[place] = state.get("paid_late_on") != today.isoformat()
        open_rate = due & self.floats
        per_year = np.divide(1, self.index_years, out=np.zeros(len(due)), where=open_rate)
        start, end, opens, closes = self._dates * open_rate
        facts = Facts(
            due, np.zeros(len(due)), np.ones(len(due)), per_year, start, end, opens, closes
        )
        if today <= self._first_cessation:
            open_rate &= start <= (today + LOOK_AHEAD).toordinal()
        for place in np.flatnonzero(open_rate).tolist():
            self._fill_in(facts, place, market, today)
        return facts

    def _fill_in(self, facts: Facts, place: int, market: MarketView, today: date) -> None:
        reset, contract = self.payments[place].reset, self._contracts[self.contract[place]]
        assert reset is not None
        reset = reset.in_force(today)
        growth, until, rate = 1.0, reset.start, None
        if reset.first_fixing <= today:
            growth, until, rate = Fixings(contract, market).progress(reset)
        if rate is None:
            days = until, reset.end, reset.first_fixing, reset.last_fixing
            row = (reset.spread, growth, 1 / reset.years, *(day.toordinal() for day in days))
        else:
            row = (rate, 1.0, 0.0, 0, 0, 0, 0)
        for column, value in zip(facts[1:], row, strict=True):
            column[place] = value

    def index_rates(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """Each payment's index rate, and its derivative by the growth to the period's end."""
        facts: Facts = snapshot.facts
        over_period = snapshot.growth(self.index_row, facts.end) - snapshot.growth(
            self.index_row, facts.start
        )
        interest = facts.growth * np.expm1(over_period) + (facts.growth - 1)
        return facts.known + interest * facts.per_year, (1 + interest) * facts.per_year
