"""A pair as its hedger sees it."""

from datetime import date
from functools import cached_property

from backtester import Context, Fill, FxSpot, InputError
from backtester.pricing import ValueDates


class Sides:
    """`home` is the run's currency. The pair is `inverted` when the home currency is its base.

    Given a `fill`, `spot` is the last dealt on its day, if it is heard late, as after downtime.
    """

    def __init__(self, context: Context, symbol: str, fill: Fill | None = None) -> None:
        pair = context.instrument(symbol)
        if not isinstance(pair, FxSpot):
            raise InputError(f"{symbol} is the pair to hedge in, so declare it as an fx_spot")
        if context.currency not in (pair.base, pair.currency):
            raise InputError(
                f"{symbol} cannot hedge a run in {context.currency}: declare a pair that has "
                f"{context.currency} in it. One with no data of its own is crossed from the others."
            )
        self.context = context
        self.pair = pair
        self.home = context.currency
        self.inverted = pair.base == self.home
        self.foreign = str(pair.currency if self.inverted else pair.base)
        self._late_day = str(fill.time.date()) if fill and fill.time < context.now else None

    @cached_property
    def dates(self) -> ValueDates:
        return ValueDates(self.pair)

    @property
    def spot(self) -> float:
        then: float | None = self.context.state.get("last_dealt", {}).get(self._late_day)
        return then or self.context.price(self.pair.symbol)

    @property
    def today(self) -> date:
        return self.context.now.date()

    @cached_property
    def fill_day(self) -> date:
        """When an order placed now is expected to fill."""
        if self.context.fill == "close":
            return self.today
        return self.context.calendar(self.pair.symbol).shift(self.today, 1)

    def in_home(self, amounts: dict[str, float]) -> float:
        return sum(amount * self.context.exchange_rate(code) for code, amount in amounts.items())


def add(amounts: dict[str, float], key: str | None, amount: float) -> None:
    amounts[str(key)] = amounts.get(str(key), 0.0) + amount
