"""What happens to orders and positions."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happens at a UTC `time`. Subclass it as a frozen dataclass for your own."""

    time: datetime


@dataclass(frozen=True, slots=True)
class Timer(Event):
    """A timer that the strategy set has come due."""

    name: str


@dataclass(frozen=True, slots=True)
class Fill(Event):
    """A position changed by `quantity` (signed), at `price`, for a `fee` in `currency`.

    `reason` is "order", or what else moved the position, such as "opening" or "expiry".
    `reference_price` is the price before spread and slippage, and `price_source` says where it came
    from: "quote" or "model". `order_number` is None if no order caused it.
    """

    symbol: str
    quantity: float
    price: float
    fee: float
    currency: str
    reference_price: float
    reason: str
    price_source: str
    order_number: int | None


@dataclass(frozen=True, slots=True)
class OrderClosed(Event):
    """An order stopped working. `status` is "filled", "cancelled", "rejected" or "unfilled"."""

    order_number: int
    symbol: str
    placed: datetime
    kind: str
    quantity: float
    filled: float
    limit_price: float | None
    trigger_price: float | None
    package: int | None
    status: str
    reason: str


@dataclass(frozen=True, slots=True)
class Settlement(Event):
    """Variation margin: `amount` of `currency` moved into cash at the settlement `price`."""

    symbol: str
    price: float
    amount: float
    currency: str


@dataclass(frozen=True, slots=True)
class Expiry(Event):
    """`quantity` left the book at `price`, by "expiry", "exercise" or "assignment"."""

    symbol: str
    quantity: float
    price: float
    reason: str


@dataclass(frozen=True, slots=True)
class Fixing(Event):
    """Something that a payoff depends on became fact, such as a rate or a barrier hit."""

    symbol: str
    kind: str
    value: float


@dataclass(frozen=True, slots=True)
class Adjustment(Event):
    """After a split, each one of `symbol` is `quantity_factor` of `new_symbol`, often the same."""

    symbol: str
    new_symbol: str
    quantity_factor: float
    price_factor: float


@dataclass(frozen=True, slots=True)
class MarginCall(Event):
    """Equity fell under the `maintenance` margin, and must get back to the `initial` margin."""

    equity: float
    initial: float
    maintenance: float


@dataclass(frozen=True, slots=True)
class Liquidation(Event):
    """A margin call was not met, so this `fraction` of every position is being closed."""

    fraction: float


@dataclass(frozen=True, slots=True)
class LimitBreach(Event):
    """At a mark, the size of a `measure` was over its `max_value`, both in the run's currency.

    `subject` is the underlying of a greek, or the name of a stress or of a value at risk.
    """

    measure: str
    subject: str
    value: float
    max_value: float


@dataclass(frozen=True, slots=True)
class Notice(Event):
    """Something to know before trusting the results: a stale price, a bad quote, a fallback."""

    kind: str
    symbol: str
    message: str
