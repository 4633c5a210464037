"""The symbols and inputs of a replay, which blocks refer to by number."""

from dataclasses import dataclass, field

from backtester.dates import Instant, format_instant, to_datetime
from backtester.events import Notice
from backtester.feeds.records import Input
from backtester.feeds.source import is_fatal


@dataclass
class Roster:
    """`underlyings` maps each chain's root to its underlying.

    `decimal` series are rates or volatilities, whatever unit they came in. `futures` are contracts
    named by the data. `adjusted` maps a symbol to the events that its prices already allow for,
    and `maybe_adjusted` maps one to an input that does not say, and is not native.
    `option_expiries` spares a folder of chains from working out the same ones for every file.
    """

    inputs: list[Input] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    underlyings: dict[str, str] = field(default_factory=dict)
    decimal: dict[str, bool] = field(default_factory=dict)
    futures: set[str] = field(default_factory=set)
    adjusted: dict[str, set[str]] = field(default_factory=dict)
    maybe_adjusted: dict[str, Input] = field(default_factory=dict)
    option_expiries: dict[tuple[str, str, int, bool], Instant] = field(default_factory=dict)
    _codes: dict[str, int] = field(default_factory=dict)

    def code(self, symbol: str) -> int:
        if symbol not in self._codes:
            self._codes[symbol] = len(self.names)
            self.names.append(symbol)
        return self._codes[symbol]

    def notice(self, kind: str, instant: Instant, symbol: str, origin: int, message: str) -> Notice:
        """A notice about a row, or an error where its source is strict."""
        source = self.inputs[origin]
        if is_fatal(source.source, kind):
            source.refuse_if_fatal(kind, f"{symbol} at {format_instant(instant)}: {message}")
        return Notice(to_datetime(int(instant)), kind, symbol, f"{message} ({source.name})")
