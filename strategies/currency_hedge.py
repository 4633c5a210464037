"""Hedge foreign holdings and dated receivables into the run's currency."""

import dataclasses
import math
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, cast

from pydantic import Field

from backtester import (
    Context,
    Event,
    Fill,
    Fixing,
    Future,
    Futures,
    FxForward,
    FxOption,
    InputError,
    Receivable,
    RollRule,
    Strategy,
    terms,
)
from backtester.dates.business_days import TenorText
from backtester.instruments import Contract
from backtester.validation import Name, NotNegative, Positive

from .currency import hedges, periods, split
from .currency.covers import HOLDINGS, Cover, covers, shares
from .currency.hedges import Collar, Hedge
from .currency.sides import Sides
from .parts.chains import usual_roll

# Less than this share of a receivable is left as foreign cash, instead of paying for an order.
_CRUMBS = 1e-5


@dataclass(frozen=True, slots=True)
class _Reviewed(Event):
    """Queues behind this instant's fills, so that the records have them."""


@terms
class CurrencyHedge(Strategy):
    """Hedges `fraction` of what the book holds in the foreign currency of `pair`.

    Each `Receivable` is hedged to its due date, and is then exchanged for the run's currency. Other
    holdings, cash included, are hedged for a month at a time. `tenor` rolls both at that length.
    The hedge is forwards, or a `collar`, or the chain `futures` rolled by `roll`. It is resized at
    each roll, when its receivable or `fraction` changes, and when it is off by more than
    `tolerance` of the exposure.

    `records["currency_pnl"]` splits P&L, and `records["effective_rates"]` has the rate achieved on
    each receivable and over each period of the holdings' hedge.
    """

    pair: Name = field(kw_only=False)
    fraction: Annotated[NotNegative, Field(le=2)] = 1.0
    tenor: TenorText | None = None
    tolerance: Positive | None = None
    collar: Collar | None = None
    futures: Name | None = None
    roll: RollRule = field(default_factory=usual_roll)

    def __post_init__(self) -> None:
        if self.futures and (self.collar or self.tenor):
            raise ValueError("futures have their own expiries: leave out collar and tenor")

    def unhedged(self) -> Strategy:
        return dataclasses.replace(self, fraction=0.0)

    def on_start(self, context: Context) -> None:
        sides = Sides(context, self.pair)
        self._check_futures(sides)
        context.state.update(covers={}, started=context.now.isoformat())
        holdings, has_foreign = context.net_assets(sides.foreign), False
        for symbol in context.positions:
            has_foreign |= context.instrument(symbol).currency == sides.foreign
            if cover := self._take_on(sides, symbol, context.position(symbol)):
                holdings -= cover.foreign_worth()
        if abs(holdings) >= 0.01:
            Cover(sides, HOLDINGS)
        if has_foreign and not context.state["covers"]:
            raise InputError(
                f"the book has nothing in {sides.foreign} to hedge. Give it a receivable or cash "
                f"in {sides.foreign}: a position bought with none is matched by the overdraft."
            )
        context.state["has_hedged"] = bool(context.state["covers"])
        split.start(sides)

    def on_data(self, context: Context) -> None:
        if not context.is_fresh(self.pair):
            return
        sides = Sides(context, self.pair)
        # All are measured before any trades, since a fill reaches its cover only after this call.
        ready = [(each, self._exposure(each)) for each in covers(sides) if not each.is_waiting]
        for cover, exposure in ready:
            cover.state["orders"] = []
            if cover.due is not None and cover.due <= sides.fill_day:
                self._convert(cover)
            elif self.fraction or cover.legs:
                self._keep_hedged(cover, exposure)
        context.publish(_Reviewed(context.now))

    def on_fill(self, context: Context, fill: Fill) -> None:
        if fill.symbol == self.pair:
            context.state["last_dealt"] = {str(fill.time.date()): fill.reference_price}
        sides = Sides(context, self.pair, fill)
        owners = shares(sides, fill)
        for cover, share in owners:
            cover.take(fill, share)
        split.take(sides, fill, is_hedge=any(cover.name != fill.symbol for cover, _ in owners))
        for cover, _ in owners:
            self._finish_if_converted(cover)

    def on_event(self, context: Context, event: Event) -> None:
        if isinstance(event, Fill) and event.reason != "opening":
            self.on_fill(context, event)
        elif isinstance(event, Fill) and event.time.isoformat() != context.state["started"]:
            sides = Sides(context, self.pair)
            if self._take_on(sides, event.symbol, event.quantity):
                context.state["has_hedged"] = True
                split.take(sides, event, is_hedge=False)
        elif isinstance(event, Fixing):
            for cover in covers(Sides(context, self.pair)):
                if event.symbol in cover.legs:
                    if event.kind != "dealt_rate":
                        cover.state["rates"] = {event.symbol: event.value}
                    cover.state["period"]["dealt"] = event.value
        elif isinstance(event, _Reviewed):
            split.record(Sides(context, self.pair))

    def on_finish(self, context: Context) -> None:
        if not context.is_fresh(self.pair):
            split.record(Sides(context, self.pair))
        if not context.state["has_hedged"]:
            message = f"the book never had anything in {Sides(context, self.pair).foreign} to hedge"
            context.notify("caveat", self.pair, message)

    def _take_on(self, sides: Sides, symbol: str, quantity: float) -> Cover | None:
        """The cover of a position that has opened or grown, if it is a foreign receivable."""
        contract = sides.context.instrument(symbol)
        if symbol != self.pair and sides.context.underlying(symbol) == self.pair:
            raise InputError(
                f"{symbol} is a hedge in {self.pair} already, and would be doubled: leave it "
                "out, or use DeltaHedge"
            )
        if not isinstance(contract, Receivable) or contract.currency != sides.foreign:
            return None
        cover = Cover(sides, symbol)
        if "period" not in cover.state:
            periods.start(cover, 0.0, contract.due)
        cover.state["period"]["amount"] += quantity * contract.multiplier
        return cover

    def _check_futures(self, sides: Sides) -> None:
        if self.futures is None:
            return
        chain = sides.context.instrument(self.futures)
        if not isinstance(chain, Futures) or chain.currency not in (sides.home, sides.foreign):
            raise InputError(
                f"{self.futures} must be a futures chain priced in {sides.home} or {sides.foreign}"
            )
        pair = sides.context.instrument(chain.underlying) if chain.underlying else sides.pair
        if {getattr(pair, "base", None), pair.currency} != {sides.home, sides.foreign}:
            raise InputError(f"{self.futures} is on {pair.symbol}, so it cannot hedge {self.pair}")

    def _exposure(self, cover: Cover) -> float:
        """Its present value in the foreign currency, once any stray delivery is undone."""
        sides = cover.sides
        stray = cover.state["delivered"] * (-sides.spot if sides.inverted else 1.0)
        if cover.name != HOLDINGS:
            return float(cover.foreign_worth() - stray)
        dated = sum(each.foreign_worth() for each in covers(sides) if each.name != HOLDINGS)
        return float(sides.context.net_assets(sides.foreign) - dated - stray)

    def _keep_hedged(self, cover: Cover, exposure: float) -> None:
        sides, state, context = cover.sides, cover.state, cover.context
        cover.order(self.pair, -state["delivered"] / sides.pair.multiplier)
        state["delivered"] = 0.0
        is_changed = state.get("sized_for") != [self.fraction, cover.unpaid]
        state["sized_for"] = [self.fraction, cover.unpaid]
        if (new := self._new_hedge(cover, exposure)) is not None:
            if cover.name == HOLDINGS:
                periods.end(cover)
                # Futures have no set maturity, and so no forward rate to compare with.
                maturity = None if self.futures else new.maturity
                periods.start(cover, _grown(sides, exposure, new.maturity), maturity)
            cover.close()
            roll = new.roll and str(new.roll)
            state["hedge"] = {"symbols": new.symbols, "maturity": str(new.maturity), "roll": roll}
        elif state["hedge"] is None or (self.tolerance is None and not is_changed):
            return
        amount = _grown(sides, exposure, date.fromisoformat(state["hedge"]["maturity"]))
        for symbol in state["hedge"]["symbols"]:
            contract = cast(Contract, context.instrument(symbol))
            if new is None and symbol not in cover.legs and _has_ended(sides, contract):
                continue
            whole = hedges.quantity_for(sides, contract, amount)
            gap = self.fraction * whole - cover.legs.get(symbol, 0.0)
            if new is not None or is_changed or abs(gap) > (self.tolerance or 0.0) * abs(whole):
                cover.order(symbol, gap)

    def _new_hedge(self, cover: Cover, exposure: float) -> Hedge | None:
        """The contracts to move into, when it is time to."""
        sides, held = cover.sides, cover.state["hedge"]
        if self.futures is not None:
            wanted = hedges.futures_hedge(sides, self.futures, self.roll, cover.due)
            return None if held and wanted and wanted.symbols == held["symbols"] else wanted
        if held and (held["roll"] is None or sides.fill_day < date.fromisoformat(held["roll"])):
            return None
        name = cover.name or self.pair
        if self.collar is not None:
            return hedges.collar_hedge(sides, name, self.tenor, cover.due, self.collar, exposure)
        return hedges.forward_hedge(sides, name, self.tenor, cover.due)

    def _convert(self, cover: Cover) -> None:
        """Exchange at spot what the hedges will not deliver."""
        cover.close((Future,))
        cover.order(self.pair, _to_convert(cover))

    def _finish_if_converted(self, cover: Cover) -> None:
        paid = cover.name != HOLDINGS and cover.state.get("paid")
        if paid and not cover.legs and not cover.is_waiting and not _to_convert(cover):
            periods.end(cover)
            del cover.context.state["covers"][cover.name]


def _grown(sides: Sides, amount: float, day: date) -> float:
    """What is sold forward is the amount that there will be on the day, at the foreign rate."""
    years = max((day - sides.today).days, 0) / 365
    return amount * math.exp(sides.context.rate(sides.foreign, years) * years)


def _has_ended(sides: Sides, contract: Contract) -> bool:
    """Whether an order placed now would come too late for a forward or an option."""
    if isinstance(contract, FxOption):
        return contract.expiry_day <= sides.fill_day
    return isinstance(contract, FxForward) and contract.delivery <= sides.fill_day


def _to_convert(cover: Cover) -> float:
    left, pair = cover.foreign_at_delivery(), cover.sides.pair
    if abs(left) <= _CRUMBS * abs(cover.state["period"]["amount"]):
        return 0.0
    return pair.round_to_lot(hedges.quantity_for(cover.sides, pair, left))
