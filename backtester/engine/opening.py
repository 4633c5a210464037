"""When a run starts."""

from collections.abc import Sequence
from functools import cached_property

from backtester.dates import MICROSECONDS_PER_DAY, Instant, format_instant, to_datetime
from backtester.engine.settings import Settings
from backtester.errors import InputError, MissingDataError
from backtester.events import Bar, Dividend, DividendDeclared, Notice, Split
from backtester.instruments import Contract
from backtester.market.market import Market
from backtester.portfolio.lifecycles import lifecycle_for


def check_not_ended(contract: Contract, market: Market) -> None:
    ended = lifecycle_for(contract).last_trade(contract, market)
    if ended is not None and ended < market.now:
        raise InputError(
            f"positions: {contract.symbol} ended at {format_instant(ended)}, before it could open "
            f"at {format_instant(market.now)}"
        )


class Opening:
    """Finds the first instant. Data before it only fills the history.

    That is the first, from `start` and with `warm_up_bars` before it, with data for an instrument
    or an event of the user's. It waits, within that day, until each opening position has a price.
    """

    def __init__(self, settings: Settings, market: Market) -> None:
        self._settings = settings
        self._market = market
        self.warm_up_left = settings.warm_up_bars
        self.postponed = False
        """While set, data counts as warm-up and the run does not begin."""
        self.first_day: int | None = None
        self.missing: str | None = None

    def is_ready(self, instant: Instant, bars: Sequence[Bar], others: Sequence[object]) -> bool:
        if not self._concerns_the_book(bars, others):
            return False
        if self.warm_up_left:
            self.warm_up_left -= 1
            return False
        if self.postponed or self._is_before_start():
            return False
        day = instant // MICROSECONDS_PER_DAY
        if self.first_day is None:
            self.first_day = day
        if day > self.first_day:
            raise self._no_price()
        self.missing = self._awaited(day)
        return self.missing is None

    def _no_price(self) -> InputError:
        day = to_datetime((self.first_day or 0) * MICROSECONDS_PER_DAY)
        return MissingDataError(
            f"positions cannot open: {self.missing} has no price on {day:%Y-%m-%d}, the "
            "run's first day. Set start to a day on which it has."
        )

    def never_ready(self) -> InputError:
        """Why the data came to an end before the run began."""
        settings = self._settings
        if self.first_day is not None:
            return self._no_price()
        if settings.warm_up_bars > self.warm_up_left and not self._is_before_start():
            return InputError(
                f"warm_up_bars is {settings.warm_up_bars}, which uses up all the data"
            )
        names = ", ".join(each.symbol for each in settings.instruments[:10]) or "any symbol"
        period = "".join(
            f" {word} {moment}"
            for word, moment in (("from", settings.start), ("to", settings.end))
            if moment
        )
        bars = self._market.bars
        seen = ", ".join(
            f"{symbol} to {bars[symbol][-1].time:%Y-%m-%d}" for symbol in sorted(bars)[:10]
        )
        message = f"there is no data for {names}{period}"
        if seen:
            message += f". The data has {seen}."
        if seen and self.inputs.isdisjoint(bars):
            message += " A file with no symbol column is named by Source(path, symbol=...)."
        return InputError(message)

    def _is_before_start(self) -> bool:
        return self._market.now < self._settings.start_instant

    def _concerns_the_book(self, bars: Sequence[Bar], others: Sequence[object]) -> bool:
        if any(
            not isinstance(event, Notice | Dividend | DividendDeclared | Split) for event in others
        ):
            return True
        contracts, inputs = self._market.catalog.contracts, self.inputs
        return any(bar.symbol in contracts or bar.symbol in inputs or not inputs for bar in bars)

    @cached_property
    def inputs(self) -> set[str]:
        """As `find_inputs`, which is slow, and whose answer can grow with the first data."""
        return self.find_inputs()

    def find_inputs(self) -> set[str]:
        """The symbols whose data prices a declared instrument."""
        return {
            symbol for each in self._settings.instruments for symbol in self._inputs_of(each.symbol)
        }

    def _awaited(self, day: int) -> str | None:
        """A symbol that an opening position needs, and that has had no price on this day."""
        for position in self._settings.positions:
            inputs = self._inputs_of(position)
            if inputs and not any(self._seen_today(each, day) for each in inputs):
                return inputs[0]
        return None

    def _inputs_of(self, symbol: str) -> list[str]:
        contract = self._market.catalog.find(symbol)
        return (
            [*lifecycle_for(contract).priced_by(contract, self._market)] if contract else [symbol]
        )

    def _seen_today(self, symbol: str, day: int) -> bool:
        bar = self._market.latest(symbol)
        return bar is not None and bar.instant // MICROSECONDS_PER_DAY == day
