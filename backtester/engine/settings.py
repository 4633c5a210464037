"""Everything about a run but its strategy, as `run` and run files take it."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import field
from datetime import date, time, timedelta
from pathlib import PurePath
from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator

from backtester.dates import NEVER, Instant, start_of, to_instant
from backtester.execution.costs import Execution
from backtester.feeds import Source
from backtester.instruments import Instrument
from backtester.market.inputs import MarketInputs
from backtester.portfolio.financing import Financing
from backtester.portfolio.margin.account import Margin
from backtester.portfolio.scenarios.settings import Risk
from backtester.validation import (
    Count,
    Currency,
    Moment,
    Name,
    Number,
    PositiveCount,
    by_type,
    field_names,
    one_or_each,
    terms,
    type_name,
)

_PLAIN = (str, int)


def _data(given: Any) -> tuple[Any, ...]:
    items = given if isinstance(given, list | tuple) else [given]
    if isinstance(given, Mapping) and "path" not in given:
        items = [Source(table, symbol=symbol) for symbol, table in given.items()]
    if not items:
        raise ValueError("there is none: give at least one file or DataFrame")
    return tuple(Source(**item) if isinstance(item, Mapping) else item for item in items)


@terms
class Booking:
    """A position that opens at `time` as the opening ones do at the start."""

    time: Moment
    symbol: Name
    quantity: Number


@terms
class Settings:
    """docs/run-files.md describes each key."""

    guesses: ClassVar[dict[str, str]] = {
        **dict.fromkeys(
            ("costs", "commission", "fees", "spread", "slippage", "fill"),
            "That belongs under execution, as in execution={'commission': {'fraction': 0.001}}.",
        ),
        **dict.fromkeys(("rate", "volatility"), "That belongs under market."),
    }
    data: Annotated[tuple[Any, ...], PlainValidator(_data)]
    instruments: tuple[Annotated[Instrument, by_type(Instrument)], ...] = ()
    currency: Currency = "USD"
    cash: Annotated[float | dict[str, float], one_or_each(Currency, Number)] = 0.0
    positions: dict[Name, Number] = field(default_factory=dict)
    bookings: tuple[Booking, ...] = ()
    start: Moment | None = None
    end: Moment | None = None
    warm_up_bars: Count = 0
    history_bars: PositiveCount = 1000
    marks: Literal["daily", "every_instant"] = "daily"
    unhedged: bool = False
    market: MarketInputs = field(default_factory=MarketInputs)
    execution: Execution = field(default_factory=Execution)
    financing: Financing = field(default_factory=Financing)
    margin: Margin | None = None
    risk: Risk | None = None
    closures: dict[Name, tuple[date, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.start_instant > self.end_instant:
            raise ValueError(f"start, {self.start}, is after end, {self.end}")
        if self.history_bars < 2:
            raise ValueError("history_bars must be at least 2")

    @property
    def start_instant(self) -> Instant:
        return -NEVER if self.start is None else start_of(self.start)

    @property
    def end_instant(self) -> Instant:
        return NEVER if self.end is None else to_instant(self.end)

    @property
    def cash_by_currency(self) -> dict[str, float]:
        return self.cash if isinstance(self.cash, dict) else {self.currency: self.cash}


def describe(value: Any) -> Any:
    """Settings as plain JSON values, for run.json. Data and other bulk go by their type."""
    if value is None or isinstance(value, _PLAIN):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        kind: type = type(value)
        described: dict[str, Any] = {"type": type_name(kind)}
        for name in field_names(kind):
            if (item := getattr(value, name, None)) is not None:
                described[name] = item if isinstance(item, _PLAIN) else describe(item)
        return described
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, PurePath | timedelta):
        return os.path.normpath(value) if isinstance(value, PurePath) else str(value)
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    return f"<{type(value).__name__}>"


def describe_strategy(strategy: object) -> dict[str, Any]:
    """A dataclass's fields, or else the plain numbers and words that the strategy starts with."""
    if dataclasses.is_dataclass(strategy):
        return dict(describe(strategy))
    plain = {
        name: describe(value)
        for name, value in {**vars(type(strategy)), **getattr(strategy, "__dict__", {})}.items()
        if not name.startswith("_") and isinstance(value, bool | int | float | str | date)
    }
    return {**plain, "type": type_name(type(strategy))}
