"""Past moves from a result's own marks, which know of a price only while it was held."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from backtester.dates import MICROSECONDS_PER_DAY, NEVER, Instant
from backtester.errors import InputError
from backtester.portfolio.scenarios.history import RATE_YEARS, VOLATILITY_YEARS, History
from backtester.portfolio.scenarios.moves import Terms
from backtester.portfolio.scenarios.standing import Standing
from backtester.pricing.arguments import Array
from backtester.results.result import Result
from backtester.results.schemas import OPTIONAL_SCHEMAS, SCHEMAS, TIME


def read_rows(
    result: Result, name: str, first: Instant | None, last: Instant | None
) -> pd.DataFrame:
    """A table's rows between two instants, read in pieces, with times as instants."""
    empty = (SCHEMAS | OPTIONAL_SCHEMAS)[name].empty_table()
    plain = pa.schema(
        [each.with_type(pa.int64()) if each.type == TIME else each for each in empty.schema]
    )
    pieces = []
    for batch in result.batches(name, plain.names) if name in result.manifest["tables"] else ():
        piece = batch.cast(plain)
        times = piece["time"].to_numpy()
        pieces.append(piece.filter((times >= (first or -NEVER)) & (times <= (last or NEVER))))
    table = pa.concat_tables([empty.cast(plain), *pieces])
    frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
    return frame


class RecordedHistory(History):
    """Volatilities and rates move as those of the options held from one day to the next."""

    advice = (
        "A result knows only what its book held, at its marks: lower window_days, or ask in the "
        "run's [risk] table."
    )

    def __init__(self, book: Standing, result: Result, terms: Mapping[str, Terms]) -> None:
        super().__init__(book)
        self._result, self._terms = result, terms

    def check_whole(self, kind: str) -> None:
        raise InputError(f"a result keeps no history of the whole {kind}: give its changes")

    def days(
        self, prices: Iterable[str], volatilities: Iterable[str], curves: Iterable[str]
    ) -> Array:
        if not [*prices, *volatilities, *curves]:
            return np.zeros(0)
        return np.unique(self._rows("equity")["day"].to_numpy())

    def levels(self, symbol: str, days: Array) -> Array:
        prices = self._prices
        own = prices[prices["symbol"] == symbol].groupby("day")["price"].last().reindex(days)
        # Earlier marks are not restated by a split, so the day before one is left unknown.
        before_split = np.r_[np.isin(days[1:], self._split_days), False]
        return np.where(before_split, np.nan, own.to_numpy(dtype=float))

    def futures(self, chain: str) -> list[tuple[Instant, str]]:
        listed = self._terms.values()
        return sorted((each.expiry or 0, each.symbol) for each in listed if each.chain == chain)

    def volatility_changes(self, symbol: str, days: Array) -> Array:
        options = self._options
        alike = options[options["nets_under"] == self.book.terms(symbol).nets_under]
        return _changes(alike, "volatility", days, VOLATILITY_YEARS)

    def rate_changes(self, curve: str, days: Array) -> Array:
        options = self._options
        own = options[(options["currency"] == curve) & (options["premium"] == "upfront")]
        if len(own):
            return _changes(own, "rate", days, RATE_YEARS)
        return _changes(options[options["base"] == curve], "dividend_yield", days, RATE_YEARS)

    def _rows(self, name: str) -> pd.DataFrame:
        rows = read_rows(self._result, name, None, self.book.now)
        return rows.assign(day=(rows["time"] // MICROSECONDS_PER_DAY).astype(float))

    @cached_property
    def _fills(self) -> pd.DataFrame:
        return self._rows("fills")

    @cached_property
    def _split_days(self) -> Array:
        return self._fills["day"][self._fills["reason"] == "split"].to_numpy()

    @cached_property
    def _positions(self) -> pd.DataFrame:
        return self._rows("positions")

    @cached_property
    def _options(self) -> pd.DataFrame:
        terms, currencies = self.book.terms, self._positions.groupby("symbol")["currency"].last()
        rows = self._rows("option_inputs")
        described = pd.DataFrame(map(terms, rows["symbol"].unique()), columns=list(Terms._fields))
        columns = ["symbol", "underlying", "nets_under", "expiry", "premium"]
        rows = rows.merge(described[columns], on="symbol").join(currencies, on="symbol")
        return rows.assign(base=rows["underlying"].map(lambda symbol: terms(symbol).base))

    @cached_property
    def _prices(self) -> pd.DataFrame:
        """Marks come last, to be preferred. A fill gives the last price of what was closed."""
        fills = self._fills[self._fills["reason"].isin(("order", "expiry"))]
        held = self._positions
        linear = {
            symbol: each.underlying
            for symbol, each in self._terms.items()
            if each.valued_as in ("linear", "cash")
        }
        pairs = [
            (day, pair, price)
            for day, route in self._rows("currencies")[["day", "route"]].to_numpy()
            for pair, _, price in json.loads(route)
        ]
        sources = [
            (fills["day"], fills["symbol"].map(linear), fills["reference_price"]),
            (held["day"], held["symbol"].map(linear), held["price"]),
            (self._options["day"], self._options["underlying"], self._options["underlying_price"]),
        ]
        columns = ["day", "symbol", "price"]
        frames = [pd.DataFrame(dict(zip(columns, each, strict=True))) for each in sources]
        return pd.concat([*frames, pd.DataFrame(pairs, columns=columns)])


def _changes(options: pd.DataFrame, column: str, days: Array, years: Array) -> Array:
    live = options[options["expiry"] > options["time"]]
    levels = live.groupby(["day", "expiry", "symbol"])[column].last().unstack(["expiry", "symbol"])
    levels = levels.reindex(days)
    changes = np.full((len(days) - 1, len(years)), np.nan)
    if not len(live):
        return changes
    by_expiry = levels.diff().T.groupby(level="expiry").mean()
    expiry_days = by_expiry.index.to_numpy(dtype=float) / MICROSECONDS_PER_DAY
    for row, moved in enumerate(by_expiry.to_numpy().T[1:]):
        if (known := np.isfinite(moved)).any():
            changes[row] = np.interp(days[row + 1] + years * 365, expiry_days[known], moved[known])
    return changes
