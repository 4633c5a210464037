"""Neutralise or bound several greeks at once."""

import math
from dataclasses import field
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from backtester import Context, Event, Expiry, InputError, Option, RollRule, Strategy, terms
from backtester.hedging.constrained import Hedge, HedgeProblem, constrained_hedge
from backtester.hedging.deltas import DeltaInput
from backtester.hedging.greek_sizes import book_size, greek_weights, without_hedges
from backtester.hedging.rules import Interval, RuleInput
from backtester.market.inputs import VolatilityInput
from backtester.pricing.arguments import Array
from backtester.validation import Name, NotNegative, Positive

from .parts.chains import option_underlying, rolled_contract, usual_roll
from .parts.greek_table import GreekTable, Row, greek_table
from .parts.option_choice import follow_split
from .parts.rebalancing import (
    call_for_hedge,
    hedge_state,
    note_hedge,
    notice_if_ended,
    notice_if_never_hedged,
    upsets_hedge,
)
from .parts.rolled_options import HedgeInput, HedgeOption, Sale, SellOptions, symbols_held
from .parts.timing import years_left

Greek = Literal["delta", "gamma", "vega", "vanna", "volga"]
Tolerances = dict[Greek, NotNegative]


@terms
class GreekHedge(Strategy):
    """Trades `hedges` so that the book's `greeks` are zero, or within `tolerance`, by underlying.

    A hedge is a symbol, a futures chain that is rolled by `roll`, or a `HedgeOption`. Delta is met
    first, and then the others in their order. One that the hedges cannot set, or only with more
    than `max_leverage` times the book's size, is left open and reported. `vega_bucket_days` are the
    days at which vega is split by expiry. Tolerances are in the units of `context.greeks`; a greek
    beyond its own goes to zero, or just `to_edge`. `max_position` is in contracts, by symbol or
    chain. `cost_weight` is the typical daily P&L that a trade must remove for each unit of its
    cost. `rule`, `volatility`, `delta` and `sell` are as in `DeltaHedge`.
    """

    greeks: Annotated[tuple[Greek, ...], Field(min_length=1)]
    hedges: Annotated[tuple[HedgeInput, ...], Field(min_length=1)]
    vega_bucket_days: tuple[Positive, ...] = ()
    tolerance: Tolerances = field(default_factory=dict)
    tolerance_by_underlying: dict[Name, Tolerances] = field(default_factory=dict)
    to_edge: bool = False
    max_position: dict[Name, NotNegative] = field(default_factory=dict)
    cost_weight: NotNegative = 0.0
    max_leverage: Positive = 20.0
    rule: RuleInput = field(default_factory=Interval)
    volatility: VolatilityInput | None = None
    delta: DeltaInput | None = None
    sell: Sale | None = None
    roll: RollRule = field(default_factory=usual_roll)

    def __post_init__(self) -> None:
        if len(set(self.greeks)) < len(self.greeks) or len(set(self._named)) < len(self._named):
            raise ValueError("a greek or a hedge is listed twice")
        for given in (self.tolerance, *self.tolerance_by_underlying.values()):
            if extra := sorted(given.keys() - set(self.greeks)):
                raise ValueError(f"{extra[0]} has a tolerance, but is not among the greeks")
        if self.vega_bucket_days and "vega" not in self.greeks:
            raise ValueError("vega_bucket_days needs vega among the greeks")
        if any(later <= earlier for earlier, later in pairwise(self.vega_bucket_days)):
            raise ValueError("vega_bucket_days must rise")
        if not self._named and not all(getattr(each, "underlying", None) for each in self.hedges):
            raise ValueError(
                "name a hedge by its symbol, or give each picked option its underlying"
            )

    @property
    def _named(self) -> list[str]:
        return [hedge for hedge in self.hedges if isinstance(hedge, str)]

    def _anchor(self, hedge: str | HedgeOption) -> str:
        """A symbol that says which underlying a hedge is for."""
        return hedge if isinstance(hedge, str) else hedge.underlying or self._named[0]

    def unhedged(self) -> Strategy:
        if self.sell is None:
            return Strategy()
        return SellOptions(self._anchor(self.hedges[0]), sell=self.sell, roll=self.roll)

    def on_start(self, context: Context) -> None:
        for symbol in self._named:
            context.instrument(symbol)
        hedged = {context.underlying(self._anchor(hedge)) for hedge in self.hedges}
        held = set(map(context.underlying, [*context.positions, *context.bookings]))
        if self.sell is None and not hedged & held:
            raise InputError(
                f"nothing in the book is on {' or '.join(sorted(hedged))}, so there is nothing to "
                "hedge: give positions or sell"
            )
        for name in sorted(self.tolerance_by_underlying.keys() - hedged):
            raise InputError(f"tolerance_by_underlying has {name}, but no hedge is on it")
        chains = {chain for name in hedged for chain in context.option_chains(name)}
        for name in sorted(self.max_position.keys() - {*self._named, *chains}):
            raise InputError(f"max_position has {name}, which is no hedge or chain of hedges")

    def on_data(self, context: Context) -> None:
        self._hedge_all(context, new_bars=1)

    def on_event(self, context: Context, event: Event) -> None:
        follow_split(context, event)
        for memory in context.state.get("hedges", {}).values() if upsets_hedge(event) else ():
            call_for_hedge(memory)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        call_for_hedge(self._memory(context, context.underlying(expiry.symbol)))
        self._hedge_all(context, new_bars=0)

    def on_finish(self, context: Context) -> None:
        for name, memory in context.state.get("hedges", {}).items():
            notice_if_never_hedged(context, name, memory)
        if self.sell is not None:
            self.sell.notice_if_never_sold(context, self._anchor(self.hedges[0]))

    def _memory(self, context: Context, underlying: str) -> dict[str, Any]:
        memory: dict[str, Any] = context.state.setdefault("hedges", {}).setdefault(underlying, {})
        return memory

    def _hedge_all(self, context: Context, new_bars: int) -> None:
        first = self._anchor(self.hedges[0])
        if self.sell is not None and self.sell.keep_open(context, first, self.roll):
            call_for_hedge(self._memory(context, context.underlying(first)))
        limits: dict[str, dict[str, float]] = {}
        for slot, hedge in enumerate(self.hedges):
            name = context.underlying(self._anchor(hedge))
            symbol = self._contract(context, hedge, self._memory(context, name), str(slot))
            if symbol is not None and years_left(context, symbol) > 0:
                limits.setdefault(name, {})[symbol] = self._limit(context, hedge, symbol)
            elif symbol is not None and isinstance(hedge, str):
                notice_if_ended(context, symbol)
        for name, each in limits.items():
            if new_bars or "last_hedge" not in self._memory(context, name):
                self._hedge(context, name, each, new_bars)

    def _contract(
        self, context: Context, hedge: str | HedgeOption, memory: dict[str, Any], slot: str
    ) -> str | None:
        if isinstance(hedge, str):
            if isinstance(context.instrument(hedge), Option):
                # Remembered as a picked option is, since a split can rename it.
                return str(
                    memory.setdefault("picks", {}).setdefault(slot, {"symbol": hedge})["symbol"]
                )
            return rolled_contract(context, hedge, self.roll, memory)
        underlying = option_underlying(context, self._anchor(hedge), self.roll)
        return hedge.current(context, underlying, memory, slot) if underlying else None

    def _limit(self, context: Context, hedge: str | HedgeOption, symbol: str) -> float:
        names = (symbol, getattr(context.instrument(symbol), "chain", None))
        own = self.max_position.get(hedge) if isinstance(hedge, str) else hedge.max_position
        given = [own, *(self.max_position.get(name) for name in names if name)]
        return min((each for each in given if each is not None), default=math.inf)

    def _hedge(self, context: Context, name: str, limits: dict[str, float], new_bars: int) -> None:
        costs = {symbol: context.dealing_cost(symbol) for symbol in limits}
        dealable = {symbol: cost for symbol, cost in costs.items() if cost is not None}
        if not dealable:
            return
        memory = self._memory(context, name)
        model: dict[str, Any] = {"volatility": self.volatility, "delta": self.delta}
        gamma = float(context.greeks(name, **model, working=True).gamma)
        if adjust := self.rule.volatility_adjustment(gamma):
            model["adjust_volatility"] = adjust
        table = greek_table(context, name, self._rows(), list(dealable), model)
        state = hedge_state(context, memory, table.delta, gamma, table.spot, new_bars)
        by_rule = 0.0 if state is None else float(self.rule.delta_tolerance(state))
        if by_rule == math.inf:
            return
        given = {**self.tolerance, **self.tolerance_by_underlying.get(name, {})}
        given["delta"] = max(given.get("delta", 0.0), by_rule)
        tolerance = np.array([given.get(row.greek, 0.0) for row in table.rows])
        outside, left = np.abs(table.book) > tolerance, table.book
        if outside.any() or (np.abs(table.held) > [limits[each] for each in dealable]).any():
            note_hedge(context, memory, table.spot)
            to_edge = self.to_edge | (self.rule.trades_to_edge & table.is_delta)
            band = np.where(outside & ~to_edge, 0.0, tolerance)
            hedge = constrained_hedge(self._problem(context, name, table, band, limits, dealable))
            left = hedge.left
            _trade(context, name, table, hedge, [each for each in costs if each not in dealable])
        for row, before, after, width in zip(table.rows, table.book, left, tolerance, strict=True):
            context.record(
                "hedge",
                underlying=name,
                greek=row.label,
                before=before,
                after=after,
                tolerance=width,
            )

    def _rows(self) -> list[Row]:
        rows = []
        for greek in sorted(self.greeks, key=lambda each: each != "delta"):
            if greek == "vega" and self.vega_bucket_days:
                rows += [
                    Row(greek, days) for days in pairwise((0.0, *self.vega_bucket_days, math.inf))
                ]
            else:
                rows.append(Row(greek))
        return rows

    def _problem(
        self,
        context: Context,
        name: str,
        table: GreekTable,
        band: Array,
        limits: dict[str, float],
        costs: dict[str, float],
    ) -> HedgeProblem:
        contracts = [context.instrument(symbol) for symbol in table.hedges]
        greeks = [row.greek for row in table.rows]
        risk = without_hedges(table.book, table.unit, table.held)
        gross = sum(
            abs(context.position(symbol, working=True)) * context.instrument(symbol).multiplier
            for symbol in sorted(symbols_held(context) - {*table.hedges})
            if context.underlying(symbol) == name
        )
        max_units = self.max_leverage * book_size(gross, greeks, risk, table.spot)
        multiplier = np.array([each.multiplier for each in contracts])
        return HedgeProblem(
            risk=risk,
            unit_risk=table.unit,
            band=band,
            weight=greek_weights(greeks, table.spot),
            held=table.held,
            lot=np.array([0.0 if each.fractional else each.lot for each in contracts]),
            limit=np.array([limits[symbol] for symbol in table.hedges]),
            largest=np.where(table.is_linear, np.inf, max_units / multiplier),
            cost=np.array([costs[symbol] for symbol in table.hedges]),
            cost_weight=self.cost_weight,
        )


def _trade(context: Context, name: str, table: GreekTable, hedge: Hedge, idle: list[str]) -> None:
    for symbol, held, target in zip(table.hedges, table.held, hedge.positions, strict=True):
        if abs(target - held) > 1e-9 * max(abs(held), 1.0):
            context.order_target(symbol, float(target) if abs(target) > 1e-9 else 0.0)
    if hedge.singular.any():
        open_greeks = " and ".join(
            row.label for row, is_open in zip(table.rows, hedge.singular, strict=True) if is_open
        )
        waiting = f" ({', '.join(idle)} had no price to deal at)" if idle else ""
        message = (
            f"the hedge of {name} is singular: {', '.join(table.hedges)} cannot set {open_greeks} "
            f"independently, or only with huge trades, so it is left open{waiting}"
        )
        context.notify("singular_hedge", name, message)
    for symbol in np.array(table.hedges)[hedge.limited].tolist():
        context.notify(
            "hedge_limit", symbol, f"{symbol} is at its limit, which leaves risk on {name}"
        )
