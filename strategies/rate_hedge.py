"""Keep a book's exposure to one currency's interest rates hedged."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from backtester import Context, Event, Fill, InputError, Receivable, Strategy, Swap, terms
from backtester.dates.business_days import TenorText, parse_tenor
from backtester.hedging.rates import offsetting_quantities
from backtester.instruments.rates.base import RateContract
from backtester.instruments.rates.indices import IndexInput
from backtester.validation import (
    Count,
    Currency,
    Fraction,
    Name,
    NotNegative,
    Positive,
    PositiveCount,
)

_HEDGES_NEEDED = {"pv01": 1, "convexity": 2, "immunisation": 2}


@terms
class RateHedge(Strategy):
    """Offsets `fraction` of the rate risk of everything else in the book.

    `match` is the parallel "pv01" with one hedge; PV01 and "convexity" with two; PV01 and value,
    which is "immunisation", with two; or the PV01 of each of the curve's "buckets" with them all.

    The hedges are declared `hedges`, then par `swaps` on `index`, by tenor. The first that can be
    used are taken, so a list of futures rolls, at `days_before_expiry`. Each swap is traded in
    units of `swap_notional`, and replaced by a new one after `renew_days`. The hedge is
    resized every `every_days`, if some quantity would change by more than `tolerance` of itself.
    """

    match: Literal["pv01", "buckets", "convexity", "immunisation"] = "pv01"
    hedges: tuple[Name, ...] = ()
    swaps: tuple[TenorText, ...] = ()
    index: IndexInput | None = None
    currency: Currency | None = None
    fraction: Annotated[NotNegative, Field(le=2)] = 1.0
    every_days: PositiveCount = 1
    tolerance: Fraction = 0.0
    swap_notional: Positive = 100_000.0
    renew_days: PositiveCount = 90
    days_before_expiry: Count = 7

    def __post_init__(self) -> None:
        given, needed = (*self.hedges, *self.swaps), _HEDGES_NEEDED.get(self.match, 1)
        if len(given) < needed:
            raise ValueError(f"to match {self.match}, give at least {needed} of hedges and swaps")
        if len(set(given)) < len(given):
            raise ValueError("a hedge is listed twice")
        if bool(self.swaps) != (self.index is not None):
            raise ValueError("give both swaps and their index, or neither")
        if any(parse_tenor(tenor).unit != "M" for tenor in self.swaps):
            raise ValueError("the tenors of swaps are in months or years")
        if self.swaps and self.match == "immunisation":
            raise ValueError("immunisation matches value, and a par swap has none: give bonds")
        if self.index and self.currency not in (None, self.index.currency):
            raise ValueError(f"swaps on {self.index.name} cannot hedge {self.currency} rates")

    def on_start(self, context: Context) -> None:
        for symbol in self.hedges:
            if not hasattr(context.instrument(symbol), "last_day"):
                raise InputError(
                    f"{symbol} cannot hedge rates: use a swap, a bond or a rate future"
                )
        if not set(context.positions) - set(self.hedges):
            raise InputError("the book holds nothing but the hedges: give positions to hedge")
        context.state.update(opening={}, swaps={}, used=[], closing=[], next_day="")

    def on_event(self, context: Context, event: Event) -> None:
        """What opens or is booked is hedged at once. In a hedge, what is traded comes on top."""
        if isinstance(event, Fill) and event.reason == "opening":
            context.state["next_day"] = ""
            if event.symbol in self.hedges:
                opening = context.state["opening"]
                opening[event.symbol] = opening.get(event.symbol, 0.0) + event.quantity

    def on_data(self, context: Context) -> None:
        state, today = context.state, context.now.date()
        is_early = today.isoformat() < state["next_day"]
        if is_early and all(self._lasts(context, symbol) for symbol in state["used"]):
            return
        symbols = self._choose(context)
        if symbols is None or not any(context.can_deal(symbol) for symbol in symbols):
            return
        state["next_day"] = (today + timedelta(days=self.every_days)).isoformat()
        state["closing"] = [
            symbol
            for symbol in dict.fromkeys([*state["closing"], *state["used"]])
            if symbol not in symbols
            and self._lasts(context, symbol, days=0)
            and (_traded(context, symbol) or _traded(context, symbol, working=True))
        ]
        state["used"] = symbols
        self._rebalance(context, symbols, state["closing"])

    def _rebalance(self, context: Context, symbols: list[str], closing: list[str]) -> None:
        currency, opening = self._currency(context), context.state["opening"]
        whole = self._risks(context, currency, None)
        units = {
            symbol: np.array([*self._risks(context, currency, {symbol: 1.0}).values()])
            for symbol in (*symbols, *closing)
        }
        exposure = np.array([*whole.values()])
        exposure -= sum(_traded(context, symbol) * unit for symbol, unit in units.items())
        matrix = np.column_stack([units[symbol] for symbol in symbols])
        try:
            wanted = offsetting_quantities(
                exposure=self.fraction * exposure,
                unit_exposures=matrix,
                same_unit=self.match == "buckets",
            )
        except InputError as error:
            raise InputError(f"{', '.join(symbols)} cannot match {self.match}: {error}") from None
        held = np.array([_traded(context, symbol, working=True) for symbol in symbols])
        if closing or (np.abs(wanted - held) > self.tolerance * np.abs(held)).any():
            targets = dict.fromkeys(closing, 0.0) | dict(zip(symbols, wanted.tolist(), strict=True))
            for symbol, quantity in targets.items():
                context.order_target(symbol, opening.get(symbol, 0.0) + quantity)
        left = exposure + matrix @ [_traded(context, symbol, working=True) for symbol in symbols]
        for name, bare, after in zip(whole, exposure.tolist(), left.tolist(), strict=True):
            context.record("rate_hedge", risk=name, unhedged=bare, before=whole[name], after=after)

    def _risks(
        self, context: Context, currency: str, positions: dict[str, float] | None
    ) -> dict[str, float]:
        if self.match == "buckets":
            return context.bucket_pv01(currency, positions)
        risks = {"pv01": context.pv01(currency, positions)}
        if self.match == "convexity":
            risks["convexity"] = context.convexity(currency, positions)
        elif self.match == "immunisation":
            held = context.positions if positions is None else positions
            risks["value"] = sum(_value(context, currency, each) * held[each] for each in held)
        return risks

    def _currency(self, context: Context) -> str:
        return self.currency or (self.index.currency if self.index else context.currency)

    def _lasts(self, context: Context, symbol: str, days: int | None = None) -> bool:
        contract: Any = context.instrument(symbol)
        ahead = timedelta(days=self.days_before_expiry if days is None else days)
        return bool(context.now.date() + ahead < contract.last_day)

    def _choose(self, context: Context) -> list[str] | None:
        """The contracts to hedge in, or None while too few can be used."""
        usable = [
            symbol
            for symbol in self.hedges
            if self._lasts(context, symbol)
            and (not getattr(context.instrument(symbol), "margined", False) or context.bar(symbol))
        ]
        needed = _HEDGES_NEEDED.get(self.match)
        tenors = self.swaps if needed is None else self.swaps[: max(needed - len(usable), 0)]
        symbols = usable[:needed] + [self._swap(context, tenor) for tenor in tenors]
        if len(symbols) >= (needed or 1):
            return symbols
        message = (
            f"too few of {', '.join(self.hedges)} can be traded, so the hedge is left as it is"
        )
        context.notify("no_hedge", self._currency(context), message)
        return None

    def _swap(self, context: Context, tenor: str) -> str:
        """The swap of this tenor, which receives fixed: a new one at par, once the last is old."""
        assert self.index is not None
        today, swaps = context.now.date(), context.state["swaps"]
        if tenor in swaps:
            symbol, dealt = swaps[tenor]
            is_recent = (today - date.fromisoformat(dealt)).days < self.renew_days
            if is_recent and self._lasts(context, symbol):
                return str(symbol)
        swap = Swap(
            f"{self.index.name}-{tenor}-{today}",
            index=self.index,
            start=self.index.spot_date(today),
            maturity=tenor,
            notional=self.swap_notional,
            rate=0.0,
            pay="floating",
        )
        if swaps.get(tenor, [None])[0] != swap.symbol:
            context.add_instrument(replace(swap, rate=round(context.par_rate(swap), 6)))
            swaps[tenor] = [swap.symbol, today.isoformat()]
        return swap.symbol


def _traded(context: Context, symbol: str, *, working: bool = False) -> float:
    opening: float = context.state["opening"].get(symbol, 0.0)
    return context.position(symbol, working=working) - opening


def _value(context: Context, currency: str, symbol: str) -> float:
    """What one unit adds to the book's value, if it is made of payments in that currency."""
    contract = context.instrument(symbol)
    if contract.currency != currency or not isinstance(contract, RateContract | Receivable):
        return 0.0
    return context.price(symbol) * contract.multiplier
