"""The book's P&L with and without its futures, step by step from the first hedge on."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from backtester import Bar, Context, Fill
from backtester.dates import MICROSECONDS_PER_DAY, NEVER, to_instant


class Tally(NamedTuple):
    """Running sums of P&Ls: `squares` is about the mean, `log_loss` ln sum exp(-pnl/tolerance)."""

    steps: int = 0
    mean: float = 0.0
    squares: float = 0.0
    log_loss: float = 0.0

    def add(self, pnl: float, risk_tolerance: float) -> "Tally":
        mean = self.mean + (pnl - self.mean) / (self.steps + 1)
        loss = -pnl / risk_tolerance
        return Tally(
            self.steps + 1,
            mean,
            self.squares + (pnl - self.mean) * (pnl - mean),
            float(np.logaddexp(self.log_loss, loss)) if self.steps else loss,
        )

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / (self.steps - 1)) if self.steps > 1 else math.nan

    def certainty_equivalent(self, risk_tolerance: float) -> float:
        """The sure amount a step that exponential utility values as much as these P&Ls."""
        return -risk_tolerance * (self.log_loss - math.log(self.steps)) if self.steps else math.nan


def variance_removed(hedged_deviation: float, unhedged_deviation: float) -> float:
    """Ederington's effectiveness: 1 is a perfect hedge, and below 0 the hedge added risk."""
    return 1 - (hedged_deviation / unhedged_deviation) ** 2 if unhedged_deviation else math.nan


class HedgeScore:
    """Each step's P&L comes from a hedge that was sized before it, so all are out of sample."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._state: dict[str, Any] = context.state.setdefault("score", {"held": {}, "cash": {}})

    def add_trade(self, fill: Fill) -> None:
        held, cash = self._state["held"], self._state["cash"]
        held[fill.symbol] = self._context.position(fill.symbol)
        paid = fill.quantity * self._context.instrument(fill.symbol).multiplier * fill.price
        cash[fill.currency] = cash.get(fill.currency, 0.0) - paid - fill.fee

    def start(self, risk_tolerance: float) -> None:
        if "risk_tolerance" not in self._state:
            self._state.update(risk_tolerance=risk_tolerance, hedged=[], unhedged=[], last=None)

    def step(self, symbols: Iterable[str]) -> None:
        """A step ends once all these have new prices, of one UTC day.

        Setting a future's move against a price that has not come yet would count as risk.
        """
        state = self._state
        if "risk_tolerance" not in state:
            return
        before = state["last"]
        bars = [self._context.bar(each) for each in symbols]
        oldest = min(bar.instant if bar else -NEVER for bar in bars)
        today = to_instant(self._context.now) // MICROSECONDS_PER_DAY
        if oldest // MICROSECONDS_PER_DAY < today or (before and oldest <= before[0]):
            return
        self._notice_late_prices([bar for bar in bars if bar])
        state["last"] = self._now()
        for place, name in ((1, "hedged"), (2, "unhedged")) if before else ():
            pnl = state["last"][place] - before[place]
            state[name] = list(Tally(*state[name]).add(pnl, state["risk_tolerance"]))

    def record(self) -> None:
        if "risk_tolerance" not in self._state:
            return
        tolerance = self._state["risk_tolerance"]
        hedged, unhedged = Tally(*self._state["hedged"]), Tally(*self._state["unhedged"])
        self._context.record(
            "score",
            steps=hedged.steps,
            variance_removed=variance_removed(hedged.deviation, unhedged.deviation),
            hedged_deviation=hedged.deviation,
            unhedged_deviation=unhedged.deviation,
            hedged_certainty_equivalent=hedged.certainty_equivalent(tolerance),
            unhedged_certainty_equivalent=unhedged.certainty_equivalent(tolerance),
            risk_tolerance=tolerance,
        )

    def _notice_late_prices(self, bars: list[Bar]) -> None:
        if any(bar.dated_day is not None for bar in bars):
            latest = max(bar.day for bar in bars)
            for symbol in sorted(bar.symbol for bar in bars if bar.day < latest):
                message = (
                    f"{symbol} is published late, so each step's P&L sets one day's move against "
                    "another's, and the hedge scores worse than it is. The ratio allows for that."
                )
                self._context.notify("late_price", symbol, message)

    def _now(self) -> list[float]:
        """The instant, the book's equity, and its equity without what the futures have made."""
        context, held = self._context, self._state["held"]
        made = dict(self._state["cash"])
        for symbol in list(held):
            if quantity := held[symbol]:
                future = context.instrument(symbol)
                made[future.currency] += quantity * future.multiplier * context.price(symbol)
            else:
                del held[symbol]
        equity = context.equity
        hedge_pnl = sum(amount * context.exchange_rate(code) for code, amount in made.items())
        return [to_instant(context.now), equity, equity - hedge_pnl]
