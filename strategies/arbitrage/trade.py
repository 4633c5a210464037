"""One arbitrage from its signal to its row in the results."""

import math
from collections.abc import Mapping
from typing import Any, Literal, cast

from backtester import Context, Fill, Future
from backtester.dates import Instant, to_datetime, to_instant

from .account import Account
from .band import FairValue, basket_borrow_fee
from .basket import trading_costs, values


class Trade(Account):
    """`direction` is +1 for long shares against short futures, and -1 for the reverse."""

    index: str
    direction: int
    contracts: float
    signalled: float
    """The profit that the signal saw."""
    together: bool
    """Whether the legs have prices at one instant, and so can fill all or none."""
    settles: bool
    tailed: bool
    stage: Literal["waiting", "opening", "open", "done"]
    exit: str | None
    """Why it is being closed."""
    bars_left: int
    stale_basket: bool
    """Whether the index has changed its shares since the basket was bought."""
    orders: list[list[int]]
    """The first and last numbers of each package that is working."""
    working: int
    failed: bool
    dealt: dict[str, float]
    dealt_value: float
    """The shares traded by the working orders, and their value before costs."""
    future_price: float | None
    level: float | None
    """The future's price, and the index's, at which each leg last traded."""
    entered: Instant
    entry: dict[str, float]

    @classmethod
    def signal(cls, context: Context, future: str, **given: Any) -> "Trade":
        fields = {
            **cls.opened(context, future),
            "stage": "waiting",
            "exit": None,
            "stale_basket": False,
            "orders": [],
            "working": 0,
            "failed": False,
            "dealt": {},
            "dealt_value": 0.0,
            "future_price": None,
            "level": None,
            **given,
        }
        context.state["trades"].append(fields)
        return cls(context, fields)

    @property
    def terms(self) -> Future:
        return cast(Future, self._context.instrument(self.future))

    @property
    def units(self) -> float:
        """Money per index point."""
        return self.contracts * self.terms.multiplier

    def futures_wanted(self, fair: FairValue) -> float:
        years = fair.carry.years if self.tailed else 0.0
        size = self.contracts * math.exp(-fair.funding_rate(self.direction) * years)
        return -self.direction * fair.future.round_to_lot(size)

    def enter(self, fair: FairValue, basket: Mapping[str, float]) -> None:
        self.stage = "opening"
        shares = {symbol: self.direction * quantity for symbol, quantity in basket.items()}
        self._order({self.future: self.futures_wanted(fair), **shares}, self.together)

    def adjust(self, fair: FairValue, basket: Mapping[str, float]) -> None:
        """Keep the tail, and follow the index through splits and changes of members."""
        legs = {self.future: self.futures_wanted(fair) - self.futures}
        if self.stale_basket:
            self.stale_basket = False
            for symbol in {**self.basket, **basket}:
                legs[symbol] = self.direction * basket.get(symbol, 0.0) - self.held(symbol)
        self._order(legs, all_or_none=False)

    def leave(self) -> None:
        if self.exit == "broken" and self._context.working_orders:
            return  # A liquidation may be closing the same positions.
        shares = {symbol: -quantity for symbol, quantity in self.basket.items()}
        if self.exit == "settlement":
            self._order(shares, all_or_none=False)
        else:
            self._order({self.future: -self.futures, **shares}, self.together)

    def _order(self, legs: Mapping[str, float], all_or_none: bool) -> None:
        legs = {
            symbol: lots
            for symbol, quantity in legs.items()
            if (lots := self._context.instrument(symbol).round_to_lot(quantity))
        }
        if first := self._context.order_package(legs, all_or_none=all_or_none):
            self.follow(first, len(legs))

    def follow(self, first_order: int, count: int) -> None:
        """The legs of a package are numbered on from its first."""
        self.orders.append([first_order, first_order + count - 1])
        self.working += count

    def owns(self, order: int | None) -> bool:
        return order is not None and any(first <= order <= last for first, last in self.orders)

    def take(self, fill: Fill, quantity: float) -> None:
        """Book a fill, or this trade's part of one."""
        fee = fill.fee * quantity / fill.quantity
        self.deal(fill.symbol, quantity, fill.reference_price, fill.price, fee)

    def deal(
        self, symbol: str, quantity: float, middle: float, price: float, fee: float = 0.0
    ) -> None:
        self.book(symbol, quantity, middle, price, fee)
        if symbol == self.future:
            self.future_price = middle
        elif self.stage == "opening" or self.exit:
            self.dealt[symbol] = self.dealt.get(symbol, 0.0) + quantity
            self.dealt_value += quantity * self._context.instrument(symbol).multiplier * middle

    def note_level(self) -> None:
        """The index where the shares traded, which is not its close if they traded at the open."""
        if worth := sum(values(self._context, self.dealt).values()):
            self.level = self._context.price(self.index) * self.dealt_value / worth
        self.dealt, self.dealt_value = {}, 0.0

    def lock_in(self) -> None:
        """What the prices dealt at will make by expiry, if rates and dividends are as expected."""
        context, direction, units = self._context, self.direction, self.units
        fair = FairValue(context, self.terms, self.index, self.level)
        price = fair.price if self.future_price is None else self.future_price
        shares = {symbol: abs(quantity) for symbol, quantity in self.basket.items()}
        to_leave = trading_costs(context, shares).of(-direction)
        if not self.settles:
            to_leave += trading_costs(context, {self.future: self.contracts}).of(direction)
        fee = basket_borrow_fee(context, shares)
        outlook = fair.outlook(direction, fee, -self.totals["costs"] / units, to_leave / units)
        self.entry = {name: points * units for name, points in outlook._asdict().items()}
        self.entry["locked_in"] = units * (direction * (price - fair.carry.spot) + sum(outlook))
        self.entry.update(future=price, index=fair.carry.spot)
        self.stage, self.entered, self.level = "open", to_instant(context.now), None

    def value_as_open(self) -> None:
        """Close the account at the marks, with no orders and no costs."""
        self.exit = "open"
        for symbol, quantity in [*self.basket.items(), (self.future, self.futures)]:
            if quantity:
                price = self._context.price(symbol)
                self.deal(symbol, -quantity, price, price)
        self.note_level()

    def record(self) -> None:
        self.accrue()
        self.stage = "done"
        context, entry, totals = self._context, self.entry, self.totals
        fair = FairValue(context, self.terms, self.index, self.level)
        level, exposure = fair.carry.spot, self.direction * self.units
        price = fair.price if self.future_price is None else self.future_price
        # Leaving early sells the carry still to come, at its fair value plus the mispricing.
        dividends_left = fair.carry.dividend_points(fair.rate)
        interest_left = fair.value - level + dividends_left
        from_tail = totals["futures"] + exposure * (price - entry["future"])
        financing = totals["interest"] + totals["borrow"] + from_tail - exposure * interest_left
        context.record(
            "trades",
            entered=to_datetime(self.entered),
            symbol=self.future,
            direction="cash_and_carry" if self.direction > 0 else "reverse",
            quantity=self.contracts,
            exit=self.exit,
            currency=self.currency,
            signalled=self.signalled,
            locked_in=entry["locked_in"],
            made=self.cash + sum(amount for _, amount in self.unpaid),
            financing=financing - entry["financing"],
            dividends=totals["dividends"] + exposure * dividends_left - entry["dividends"],
            tracking=totals["basket"] - exposure * (level - entry["index"]),
            costs=totals["costs"] - entry["costs"],
            convergence=-exposure * (price - fair.value),
        )
