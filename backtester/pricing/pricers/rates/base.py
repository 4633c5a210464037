"""Valuing on zero curves, and explaining a change in value by carry and by rate bucket."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backtester.dates import MICROSECONDS_PER_DAY, Instant, to_datetime
from backtester.instruments.rates.indices import RateIndex
from backtester.pricing.arguments import Array
from backtester.pricing.greeks import GREEK_NAMES, RHO, THETA, VALUE, VEGA
from backtester.pricing.pricers.base import Pricer, Valuation
from backtester.pricing.view import MarketView

Integers = NDArray[np.intp]
BUCKET_YEARS = {"3m": 0.25, "1y": 1.0, "2y": 2.0, "5y": 5.0, "10y": 10.0, "30y": 30.0}


def day_of(instant: Instant) -> date:
    """Interest counts whole UTC days."""
    return to_datetime(instant).date()


def day_left(instant: Instant) -> float:
    """The share of its UTC day that is still to come, which counts towards an option's time."""
    return (-instant - 1) % MICROSECONDS_PER_DAY / MICROSECONDS_PER_DAY


def projection_curve(market: MarketView, index: RateIndex) -> str:
    """The name of the rate that forecasts an index: its own if that is set, else its currency's."""
    if index.last_fixing is not None and day_of(market.observed.now) > index.last_fixing:
        index = index.fallback
    return index.name if market.has_rate(index.name) else index.currency


@dataclass(frozen=True, slots=True)
class Snapshot:
    """All that a value rests on, so that it can be found again with one part changed.

    `zero_rates` has a row for each of `curves` and a column for each day ahead of `today`, which is
    an ordinal. `exchange_rates` turn each row's currency into the contracts'. `spreads` over the
    curve and an added `basis` bring each contract to its quote. `paid` is what one unit has
    received so far, by row and contract. Options have `day_left` of today still to run.
    """

    today: int
    curves: tuple[str, ...]
    zero_rates: Array
    exchange_rates: Array
    spreads: Array
    basis: Array
    paid: Array
    facts: Any = None
    volatility: Array | None = None
    normal: bool = False
    day_left: float = 0.0

    def growth(self, row: Any, day: Any) -> Array:
        """Minus the log discount factor. A day that is past grows at the overnight rate."""
        ahead = day - self.today
        return np.asarray(self.zero_rates[row, np.maximum(ahead, 0)] * ahead / 365)


def totals(contract: Integers, amounts: Array, count: int) -> Array:
    """The sum of the amounts of each of `count` contracts."""
    return np.asarray(np.bincount(contract, amounts, count), dtype=float)


def daily_zero_rates(market: MarketView, curves: Sequence[str], days: int) -> Array:
    years = np.maximum(np.arange(max(days, 1) + 1.0), 1.0) / 365
    rates = {name: market.rate(name, years) for name in dict.fromkeys(curves)}
    return np.array([rates[name] for name in curves])


class Exposure(NamedTuple):
    """The derivatives of contracts' values by the zero rates of a snapshot's rows and columns."""

    contract: Integers
    row: Integers
    days: Integers
    amount: Array

    @classmethod
    def of(cls, snapshot: Snapshot, *parts: tuple[Any, Any, Any, Array]) -> "Exposure":
        """From parts of contracts, rows, days as ordinals, and derivatives by the growth."""
        contract, row, day, by_growth = (np.concatenate(each) for each in zip(*parts, strict=True))
        ahead = day - snapshot.today
        return cls(contract, row, np.maximum(ahead, 0), by_growth * ahead / 365)


class Evaluation(NamedTuple):
    values: Array
    exposure: Exposure
    vega: Array | float = 0.0
    foreign_values: Array | None = None


class CurvePricer(Pricer):
    """A valuation's factors hold its `snapshot` and `evaluation`."""

    def snapshot(self, market: MarketView) -> Snapshot:
        """The model's inputs, with no regard to the contracts' own quotes."""
        raise NotImplementedError

    def evaluate(self, snapshot: Snapshot) -> Evaluation:
        raise NotImplementedError

    def calibrated(self, market: MarketView, model: Snapshot) -> tuple[Snapshot, NDArray[np.bool_]]:
        """The observed snapshot, made to give back the quotes, and which contracts have one."""
        raise NotImplementedError

    def prices(self, snapshot: Snapshot) -> Array:
        return self.evaluate(snapshot).values + snapshot.basis

    def value(self, market: MarketView) -> Valuation:
        snapshot, quoted = self.calibrated(market, self.snapshot(market.observed))
        if market.observed is not market:
            snapshot = replace(
                self.snapshot(market), spreads=snapshot.spreads, basis=snapshot.basis
            )
        found = self.evaluate(snapshot)
        exposure, count = found.exposure, len(self.contracts)
        currency = self.contracts[0].currency
        is_own = np.array([name[:3] == currency for name in snapshot.curves])[exposure.row]
        greeks = np.zeros((len(GREEK_NAMES), count))
        greeks[VALUE] = found.values + snapshot.basis
        greeks[RHO] = totals(exposure.contract, exposure.amount * is_own, count)
        greeks[VEGA] = found.vega
        greeks[THETA] = 365 * (
            self.prices(replace(snapshot, today=snapshot.today + 1)) - greeks[VALUE]
        )
        factors = {"snapshot": snapshot, "evaluation": found}
        return Valuation(market.now, greeks[VALUE], quoted, greeks, factors)

    def explain(self, before: Valuation, after: Valuation) -> dict[str, Array]:
        """One input at a time goes from its old value to its new one, the date first.

        Carry is what time alone brings while each tenor's rate stands still. The ledger books
        payments as carry too, so the fall in price that they cause is taken out of it here.
        """
        old: Snapshot = before.factors["snapshot"]
        new: Snapshot = after.factors["snapshot"]
        old_rates = old.zero_rates[:, : new.zero_rates.shape[1]]
        paid = old.exchange_rates @ (new.paid - old.paid)
        step = replace(old, today=new.today, day_left=new.day_left)
        aged = self.prices(step)
        step = replace(step, facts=new.facts, zero_rates=old_rates)
        fixed = self.evaluate(step)
        level = fixed.values + step.basis
        terms = {"carry": aged - before.price - paid, "fixing": level + paid - aged}
        move = new.zero_rates - old_rates
        if move.any():
            terms.update(_by_bucket(fixed.exposure, move, len(level)))
            mirrored = self.prices(replace(step, zero_rates=old_rates - move))
            step = replace(step, zero_rates=new.zero_rates)
            moved = self.prices(step)
            terms["convexity"], level = (moved + mirrored) / 2 - level, moved
        for source, names in _LATER_STEPS.items():
            changes = {name: getattr(new, name) for name in names}
            if not all(np.array_equal(getattr(old, name), changes[name]) for name in names):
                step = replace(step, **changes)
                moved = self.prices(step)
                terms[source], level = moved - level, moved
        if (new.exchange_rates != old.exchange_rates).any():
            # The ledger converts a foreign payment at the new rate.
            late = (new.exchange_rates - old.exchange_rates) @ (new.paid - old.paid)
            terms["fx"], terms["carry"] = terms["fx"] + late, terms["carry"] - late
        return {source: _without_dust(amounts, before) for source, amounts in terms.items()}


_LATER_STEPS = {"vega": ["volatility"], "basis": ["spreads", "basis"], "fx": ["exchange_rates"]}


def _without_dust(amounts: Array, before: Valuation) -> Array:
    scale = np.abs(before.price) + np.abs(before.greeks[RHO])
    return np.where(np.abs(amounts) > 1e-14 * scale, amounts, 0.0)


def _by_bucket(exposure: Exposure, move: Array, count: int) -> dict[str, Array]:
    """A date between two buckets is shared between them in proportion to its nearness."""
    gains, years = exposure.amount * move[exposure.row, exposure.days], exposure.days / 365
    tenors, hats = list(BUCKET_YEARS.values()), np.eye(len(BUCKET_YEARS))
    return {
        f"rates_{name}": totals(exposure.contract, gains * np.interp(years, tenors, hat), count)
        for name, hat in zip(BUCKET_YEARS, hats, strict=True)
    }
