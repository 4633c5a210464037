"""A pair as its hedger sees it."""

from datetime import date
from functools import cached_property

from backtester import Context, FxSpot, InputError
from backtester.pricing import ValueDates


class Sides:
    """`home` is the run's currency. The pair is `inverted` when the home currency is its base."""

    def __init__(self, context: Context, symbol: str) -> None:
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

    @cached_property
    def dates(self) -> ValueDates:
        return ValueDates(self.pair)

    @property
    def spot(self) -> float:
        return self.context.price(self.pair.symbol)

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
