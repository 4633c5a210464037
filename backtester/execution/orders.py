"""An order while it works."""

from dataclasses import dataclass

from backtester.dates import Instant
from backtester.events import Adjustment
from backtester.instruments import Contract


@dataclass(slots=True, eq=False)
class Order:
    """A `stop` waits for the price to move against the order's side, a `touch` for it to come near.

    Once triggered, either is a market order, or a limit order if it has a `limit`. The legs of a
    package share its number, which is that of its first leg.
    """

    number: int
    contract: Contract
    quantity: float
    remaining: float
    placed: Instant
    limit: float | None = None
    stop: float | None = None
    touch: float | None = None
    waiting_for_trigger: bool = False
    package: int | None = None
    all_or_none: bool = False
    forced: bool = False
    value_traded: float = 0.0
    fee_paid: float = 0.0
    adjusted_at: Instant | None = None

    def restate(
        self, contract: Contract, remaining: float, change: Adjustment, now: Instant
    ) -> None:
        filled = (self.quantity - self.remaining) * change.quantity_factor
        self.contract, self.quantity, self.remaining = contract, filled + remaining, remaining
        self.limit, self.stop, self.touch = (
            None if price is None else price * change.price_factor
            for price in (self.limit, self.stop, self.touch)
        )
        self.adjusted_at = now

    @property
    def side(self) -> float:
        return 1.0 if self.quantity > 0 else -1.0

    @property
    def kind(self) -> str:
        trigger = "stop" if self.stop is not None else "touch" if self.touch is not None else ""
        if self.limit is None:
            return trigger or "market"
        return f"{trigger}_limit" if trigger else "limit"
