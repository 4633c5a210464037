"""Fills gathered into round trips: from flat to flat, in one symbol."""

from collections.abc import Container
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from backtester.instruments.base import add_quantities

_FILL_COLUMNS = ("reason", "symbol", "quantity", "price", "fee", "multiplier", "exchange_rate")
_COLUMNS = {
    "symbol": "str",
    "opened": "int64",
    "closed": "int64",
    "quantity": "float64",
    "fills": "int64",
    "fees": "float64",
    "pnl": "float64",
}


@dataclass(slots=True)
class _Trip:
    """`cash` is in the instrument's currency, and `paid` and `fees` are in the run's."""

    first_fill: int
    held: float = 0.0
    largest: float = 0.0
    fills: int = 0
    cash: float = 0.0
    paid: float = 0.0
    fees: float = 0.0

    def trade(self, quantity: float, price_per_contract: float, fee: float, rate: float) -> None:
        self.held = add_quantities(self.held, quantity)
        if abs(self.held) > abs(self.largest):
            self.largest = self.held
        self.fills += 1
        self.cash -= quantity * price_per_contract
        self.paid += quantity * price_per_contract * rate
        self.fees += fee * rate


def round_trips(fills: pd.DataFrame, paid_for: Container[str]) -> pd.DataFrame:
    """One row for each closed trip. A fill that reverses a position ends one and starts the next.

    A symbol that is `paid_for` converts each fill at its own exchange rate. Any other, such as a
    future, has only its gain in its currency, which converts at the closing fill's.
    """
    trips: dict[str, _Trip] = {}
    closed = []
    rows = enumerate(zip(*(fills[column].tolist() for column in _FILL_COLUMNS), strict=True))
    for is_split, group in groupby(rows, key=lambda numbered: numbered[1][0] == "split"):
        if is_split:
            _restate(trips, [(row[1], row[2]) for _, row in group])
            continue
        for number, (_, symbol, quantity, price, fee, multiplier, rate) in group:
            left = quantity
            while left:
                trip = trips.get(symbol) or trips.setdefault(symbol, _Trip(number))
                part = -trip.held if trip.held * add_quantities(trip.held, left) < 0 else left
                trip.trade(part, price * multiplier, fee * part / quantity, rate)
                left = add_quantities(left, -part)
                if not trip.held:
                    gain = -trip.paid if symbol in paid_for else trip.cash * rate
                    money = trip.fees, gain - trip.fees
                    closed.append(
                        (symbol, trip.first_fill, number, trip.largest, trip.fills, *money)
                    )
                    del trips[symbol]
    frame = pd.DataFrame(closed, columns=list(_COLUMNS)).astype(_COLUMNS)
    for column in ("opened", "closed"):
        frame[column] = fills["time"].array.take(frame[column].to_numpy())
    return frame


def _restate(trips: dict[str, _Trip], changes: list[tuple[str, float]]) -> None:
    """A split ends no trip. Where it takes a position out, the next fill is its new symbol."""
    renamed: dict[str, _Trip] = {}
    remaining = iter(changes)
    for symbol, change in remaining:
        trip = trips.pop(symbol, None) or renamed.pop(symbol)
        held = add_quantities(trip.held, change)
        if not held:
            symbol, held = next(remaining)
        trip.largest, trip.held = trip.largest * held / trip.held, held
        renamed[symbol] = trip
    trips.update(renamed)
