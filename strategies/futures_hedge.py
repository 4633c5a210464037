"""Hedge holdings and physical exposures with futures."""

import math
from collections import defaultdict
from dataclasses import field
from typing import Annotated, cast

import numpy as np
from pydantic import BeforeValidator, Field

from backtester import (
    Context,
    Event,
    Fill,
    Future,
    Futures,
    InputError,
    PhysicalExposure,
    RollRule,
    Strategy,
    Timer,
    terms,
)
from backtester.dates import NEVER, to_datetime, to_instant
from backtester.hedging.ratios import Ols, RatioInput, Sizing
from backtester.validation import Name, NotNegative, Positive, PositiveCount

from .parts.chains import contract_of, priced_contract_of, usual_roll
from .parts.futures_score import HedgeScore
from .parts.futures_sizing import Units, delta, lasting_contract, legs, record_sizing
from .parts.timing import last_call, years_left, years_to

Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


@terms
class FuturesHedge(Strategy):
    """Holds futures of `hedge`, one or several, against the rest of the book or only `holdings`.

    `ratio` sizes the hedge, and `fraction` of that is held, in whole contracts. It is sized again
    every `every_bars` bars, and traded if it is then more than `tolerance` contracts out.

    A chain's hedge is stacked in the nearest contract and rolled by `roll`. With `strip`, each
    physical exposure is hedged in the first contract that lasts until its date. With `tail`, its
    hedge is discounted from that date, since variation margin earns interest until then.

    `records["sizing"]` has each sizing, and `records["score"]` the result. Its certainty
    equivalents are for a `risk_tolerance` in money: by default a tenth of the exposure's first
    value.
    """

    hedge: Annotated[Names, Field(min_length=1)] = field(kw_only=False)
    ratio: RatioInput = field(default_factory=Ols)
    holdings: Names | None = None
    fraction: Positive = 1.0
    every_bars: PositiveCount = 1
    tolerance: NotNegative = 0.0
    roll: RollRule = field(default_factory=usual_roll)
    strip: bool = False
    tail: bool = False
    risk_tolerance: Positive | None = None

    def __post_init__(self) -> None:
        if len(set(self.hedge)) < len(self.hedge):
            raise ValueError("hedge names a future twice")

    def on_start(self, context: Context) -> None:
        for symbol in self.hedge:
            if not isinstance(context.instrument(symbol), Future | Futures):
                raise InputError(f"hedge: {symbol} is neither a future nor a chain of them")
        exposed = self._exposed(context)
        known = {*exposed, *context.bookings}
        if lacking := [symbol for symbol in self.holdings or () if symbol not in known]:
            raise InputError(f"holdings: {lacking[0]} is not among the positions to hedge")
        if not known:
            raise InputError("there is nothing to hedge: give positions")
        context.state.update(bars=0, due_at=0, contracts=[], memory={}, lift_at={})
        for symbol in exposed:
            self._plan_lifting(context, symbol)

    def on_data(self, context: Context) -> None:
        nearest = self._nearest(context)
        if not nearest:
            return
        self._score(context, nearest)
        if all(map(context.is_fresh, nearest)):
            context.state["bars"] += 1
            self._hedge(context, nearest, due=context.state["bars"] >= context.state["due_at"])

    def on_timer(self, context: Context, timer: Timer) -> None:
        if nearest := self._nearest(context):
            self._hedge(context, nearest, due=True)

    def on_fill(self, context: Context, fill: Fill) -> None:
        HedgeScore(context).add_trade(fill)

    def on_event(self, context: Context, event: Event) -> None:
        if isinstance(event, Fill) and self._is_hedge(context, event.symbol):
            HedgeScore(context).add_trade(event)
        elif isinstance(event, Fill) and event.reason == "opening":
            self._plan_lifting(context, event.symbol)
            context.state["due_at"] = 0

    def on_finish(self, context: Context) -> None:
        HedgeScore(context).record()

    def _plan_lifting(self, context: Context, symbol: str) -> None:
        """A physical exposure's hedge is lifted at the close of its date."""
        dated, lift_at = context.instrument(symbol), context.state["lift_at"]
        if isinstance(dated, PhysicalExposure) and symbol not in lift_at:
            lift_at[symbol] = last_call(context, dated.expiry, self.hedge)
            if lift_at[symbol] > to_instant(context.now):
                context.set_timer(f"lift {symbol}", at=to_datetime(lift_at[symbol]))

    def _is_hedge(self, context: Context, symbol: str) -> bool:
        future = context.instrument(symbol)
        return isinstance(future, Future) and bool({symbol, future.chain} & {*self.hedge})

    def _exposed(self, context: Context) -> dict[str, float]:
        return {
            symbol: quantity
            for symbol, quantity in context.positions.items()
            if (self.holdings is None or symbol in self.holdings)
            and not self._is_hedge(context, symbol)
        }

    def _nearest(self, context: Context) -> tuple[str, ...]:
        """Each hedge's present contract, or nothing while one of them has none."""
        symbols = []
        for name in self.hedge:
            if (symbol := priced_contract_of(context, name, self.roll)) is None:
                return ()
            if years_left(context, symbol) < 0:
                if self._exposed(context):
                    context.notify("unhedged", symbol, f"{symbol} has expired before the exposure")
                return ()
            symbols.append(symbol)
        return tuple(symbols)

    def _hedge(self, context: Context, nearest: tuple[str, ...], *, due: bool) -> None:
        state, exposures = context.state, self._exposures(context, nearest)
        contracts = sorted({symbol for group in exposures for symbol in group})
        if not due and contracts == state["contracts"]:
            return
        targets: defaultdict[str, float] = defaultdict(float)
        sized = []
        for group, units in exposures.items():
            exposure, hedges = legs(context, units, self.hedge, group, self.ratio, self.roll)
            memory = state["memory"].setdefault(" ".join(exposure.symbols), {})
            memory["bars"] = state["bars"]
            wanted, covariance = self.ratio.size(exposure, hedges, memory)
            if np.isnan(wanted).any():
                self._wait(context, nearest)
                return
            sized.append((exposure, hedges, Sizing(wanted * self.fraction, covariance)))
            for symbol, size in zip(group, (wanted * self.fraction).tolist(), strict=True):
                targets[symbol] += size
        if sized:
            value = sum(float(np.abs(exposure.values).sum()) for exposure, _, _ in sized)
            HedgeScore(context).start(self.risk_tolerance or value / 10 or 1.0)
            self._score(context, nearest)
        self._trade(context, targets)
        state.update(due_at=state["bars"] + self.every_bars, contracts=contracts)
        for each in sized:
            record_sizing(context, *each, targets)

    def _trade(self, context: Context, targets: dict[str, float]) -> None:
        held = [symbol for symbol in context.positions if self._is_hedge(context, symbol)]
        for symbol in sorted({*held, *context.state["contracts"]} - {*targets}):
            context.order_target(symbol, 0)
        for symbol, target in targets.items():
            position = context.position(symbol, working=True)
            if not position or abs(target - position) > self.tolerance:
                context.order_target(symbol, target)

    def _wait(self, context: Context, nearest: tuple[str, ...]) -> None:
        """With no ratio, whatever hedge there is keeps its size, and still rolls."""
        message = (
            "at times the past gave no hedge ratio, and the hedge kept its size (at first, none): "
            "too few shared bars, or futures that did not move or moved as one. "
            "Set start or warm_up_bars to begin with some history."
        )
        context.notify("no_hedge_ratio", self.hedge[0], message)
        targets: defaultdict[str, float] = defaultdict(float)
        for symbol in context.state["contracts"]:
            future, kept = cast(Future, context.instrument(symbol)), symbol
            if future.chain in self.hedge:
                front = cast(Future, context.instrument(nearest[self.hedge.index(future.chain)]))
                kept = front.symbol if front.expiry > future.expiry else symbol
            targets[kept] += context.position(symbol, working=True)
        if targets:
            self._trade(context, targets)
            context.state["contracts"] = sorted(targets)

    def _exposures(
        self, context: Context, nearest: tuple[str, ...]
    ) -> dict[tuple[str, ...], Units]:
        """What each set of contracts is to hedge."""
        now = to_instant(context.now)
        found: defaultdict[tuple[str, ...], Units] = defaultdict(lambda: defaultdict(float))
        for symbol, quantity in self._exposed(context).items():
            held, group = context.instrument(symbol), nearest
            units = quantity * delta(context, symbol)
            if isinstance(held, PhysicalExposure):
                if now >= context.state["lift_at"].get(symbol, NEVER):
                    continue
                until = to_instant(held.expiry)
                if self.tail:
                    years = years_to(context, until)
                    units *= math.exp(-years * context.rate(str(held.currency), years))
                if self.strip:
                    group = tuple(
                        lasting_contract(context, name, front, until, self.roll)
                        for name, front in zip(self.hedge, nearest, strict=True)
                    )
            found[group][context.underlying(symbol), str(held.currency)] += units
        return found

    def _score(self, context: Context, nearest: tuple[str, ...]) -> None:
        names = {context.underlying(symbol) for symbol in self._exposed(context)}
        if names:
            priced = [contract_of(context, name, self.roll) or name for name in names]
            HedgeScore(context).step([*nearest, *priced])
