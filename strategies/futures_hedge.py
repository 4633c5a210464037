"""Hedge holdings and physical exposures with futures."""

from collections import defaultdict
from dataclasses import field
from typing import Annotated, Any, cast

import numpy as np
from pydantic import BeforeValidator, Field

from backtester import (
    Context,
    Equity,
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
from backtester.dates import MICROSECONDS_PER_YEAR, NEVER, Instant, to_datetime, to_instant
from backtester.hedging.ratios import Legs, Ols, RatioInput, Sizing, position_risk
from backtester.validation import Name, NotNegative, Positive, PositiveCount

from .closing_time import last_call
from .hedge_score import HedgeScore
from .past_prices import contract_of, is_chain, past_prices

Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]
Exposures = dict[tuple[str, ...], dict[tuple[str, str], float]]
"""For each set of contracts to hedge in, money per point by underlying and currency."""


@terms
class FuturesHedge(Strategy):
    """Holds futures of `hedge`, one or several, against the rest of the book or only `holdings`.

    `ratio` sizes the hedge, and `fraction` of that is held, in whole contracts. It is sized again
    every `every_bars` bars, and traded if it is then more than `band_contracts` out.

    A chain's hedge is stacked in the nearest contract and rolled by `roll`. With `strip`, each
    physical exposure is hedged in the first contract that lasts until its date. With `tail`, its
    hedge is discounted from that date, since variation margin earns interest until then.

    `records["hedge"]` has each sizing, and `records["score"]` the result. Its certainty equivalents
    are for a `risk_tolerance` in money: by default a tenth of the exposure's first value.
    """

    hedge: Annotated[Names, Field(min_length=1)] = field(kw_only=False)
    ratio: RatioInput = field(default_factory=Ols)
    holdings: Names | None = None
    fraction: Positive = 1.0
    every_bars: PositiveCount = 1
    band_contracts: NotNegative = 0.0
    roll: RollRule = field(default_factory=lambda: RollRule(days_before_expiry=5))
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
        if lacking := [symbol for symbol in self.holdings or () if symbol not in exposed]:
            raise InputError(f"holdings: {lacking[0]} is not among the positions to hedge")
        if not exposed:
            raise InputError("there is nothing to hedge: give positions")
        context.state.update(bars_left=0, contracts=[], memory={}, lift_at={})
        for symbol in exposed:
            if isinstance(dated := context.instrument(symbol), PhysicalExposure):
                instant = last_call(context, dated.expiry, self.hedge)
                context.state["lift_at"][symbol] = instant
                if instant > to_instant(context.now):
                    context.set_timer(f"lift {symbol}", at=to_datetime(instant))

    def on_data(self, context: Context) -> None:
        nearest = self._nearest(context)
        if nearest and all(map(context.is_fresh, nearest)):
            HedgeScore(context).step()
            context.state["bars_left"] -= 1
            self._hedge(context, nearest, due=context.state["bars_left"] <= 0)

    def on_timer(self, context: Context, timer: Timer) -> None:
        if nearest := self._nearest(context):
            self._hedge(context, nearest, due=True)

    def on_fill(self, context: Context, fill: Fill) -> None:
        HedgeScore(context).add_trade(fill)

    def on_event(self, context: Context, event: Event) -> None:
        if isinstance(event, Fill) and self._is_hedge(context, event.symbol):
            HedgeScore(context).add_trade(event)

    def on_finish(self, context: Context) -> None:
        HedgeScore(context).record()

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
            if (symbol := contract_of(context, name, self.roll)) is None:
                return ()
            if to_instant(cast(Future, context.instrument(symbol)).expiry) < to_instant(
                context.now
            ):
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
            exposure, hedges = self._legs(context, units, group)
            memory = state["memory"].setdefault(" ".join(exposure.symbols), {})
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
        self._trade(context, targets)
        state.update(bars_left=self.every_bars, contracts=contracts)
        for each in sized:
            self._record(context, *each, targets)

    def _trade(self, context: Context, targets: dict[str, float]) -> None:
        held = [symbol for symbol in context.positions if self._is_hedge(context, symbol)]
        for symbol in sorted({*held, *context.state["contracts"]} - {*targets}):
            context.order_target(symbol, 0)
        for symbol, target in targets.items():
            position = context.position(symbol, working=True)
            if not position or abs(target - position) > self.band_contracts:
                context.order_target(symbol, target)

    def _wait(self, context: Context, nearest: tuple[str, ...]) -> None:
        """With no ratio, whatever hedge there is keeps its size, and still rolls."""
        message = (
            "at times the past gave no hedge ratio, and the hedge kept its size (at first, none): "
            "too few shared bars, or futures that did not move or moved as one. "
            "Set start or warm_up to begin with some history."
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

    def _exposures(self, context: Context, nearest: tuple[str, ...]) -> Exposures:
        now = to_instant(context.now)
        found: Exposures = defaultdict(lambda: defaultdict(float))
        for symbol, quantity in self._exposed(context).items():
            held, group = context.instrument(symbol), nearest
            if isinstance(held, PhysicalExposure):
                if now >= context.state["lift_at"].get(symbol, NEVER):
                    continue
                name, units = held.underlying, held.multiplier
                if self.tail:
                    years = (to_instant(held.expiry) - now) / MICROSECONDS_PER_YEAR
                    units *= np.exp(-years * context.rate(str(held.currency), years))
                if self.strip:
                    until = to_instant(held.expiry)
                    group = tuple(self._lasting(context, each, until) for each in nearest)
            elif isinstance(held, Equity):
                name, units = symbol, held.multiplier
            else:
                name, units = context.underlying(symbol), context.unit_greeks(symbol).delta
            found[group][name, str(held.currency)] += quantity * units
        return found

    def _lasting(self, context: Context, nearest: str, until: Instant) -> str:
        """The first contract that need not be rolled before then, or else the last one listed."""
        front = cast(Future, context.instrument(nearest))
        if front.chain not in self.hedge:
            return nearest
        calendar = context.calendar(nearest)
        for future in context.futures(front.chain):
            if future.expiry >= front.expiry:
                nearest = future.symbol
                if self.roll.roll_day(future, calendar) >= calendar.day_of(until):
                    break
        return nearest

    def _legs(
        self, context: Context, units: dict[tuple[str, str], float], contracts: tuple[str, ...]
    ) -> tuple[Legs, Legs]:
        names, futures = [name for name, _ in units], [*map(context.instrument, contracts)]
        adjustment: Any = "ratio" if self.ratio.changes == "return" else "difference"
        past = past_prices(
            context, [*names, *self.hedge], self.ratio.window + 1, self.roll, adjustment
        )

        def legs(symbols: list[str], sizes: list[float], codes: list[str], part: slice) -> Legs:
            rates = [context.exchange_rate(code) for code in codes]
            prices = [
                context.continuous(symbol, self.roll).prices(1)[0]
                if is_chain(context, symbol)
                else context.price(symbol)
                for symbol in symbols
            ]
            sized = np.array([sizes, rates, prices])
            return Legs(symbols, *sized, past.adjusted[:, part], past.quoted[:, part])  # type: ignore[call-arg]

        return (
            legs(names, [*units.values()], [code for _, code in units], slice(len(names))),
            legs(
                [*contracts],
                [future.multiplier for future in futures],
                [str(future.currency) for future in futures],
                slice(len(names), None),
            ),
        )

    def _record(
        self,
        context: Context,
        exposure: Legs,
        hedges: Legs,
        sizing: Sizing,
        targets: dict[str, float],
    ) -> None:
        held = np.array([context.position(symbol, working=True) for symbol in hedges.symbols])
        wanted = np.array([targets[symbol] for symbol in hedges.symbols])
        risk = None if sizing.covariance is None else position_risk(sizing.covariance, held, wanted)
        units = float(exposure.units[0]) if len(exposure.units) == 1 else 0.0
        value = float(exposure.values.sum())
        for place, symbol in enumerate(hedges.symbols):
            sold = -sizing.contracts[place]
            context.record(
                "hedge",
                contract=symbol,
                ratio=sold * hedges.units[place] / units if units else None,
                value_ratio=sold * hedges.values[place] / value if value else None,
                wanted=wanted[place],
                held=held[place],
                position_risk=risk,
            )
