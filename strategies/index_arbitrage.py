"""Trade an index future against its basket when it leaves the no-arbitrage band."""

import math
from dataclasses import field
from typing import Annotated, Literal, cast

from pydantic import Field

from backtester import (
    Context,
    Dividend,
    Event,
    Fill,
    Future,
    Futures,
    InputError,
    RollRule,
    Strategy,
    Timer,
    terms,
)
from backtester.dates import to_datetime
from backtester.validation import Count, Name, NotNegative, Number, Positive, PositiveCount

from .arbitrage.band import Band, FairValue, band, basket_borrow_fee
from .arbitrage.basket import partial_shares, trading_costs, whole_shares
from .arbitrage.bookkeeping import hear, live_trades
from .arbitrage.legs import has_members, in_step, live_futures, stamp
from .arbitrage.trade import Trade
from .parts.timing import last_call

# Smaller edges, as a fraction of the index, are rounding in the data and the arithmetic.
_DUST = 1e-9


@terms
class IndexArbitrage(Strategy):
    """Trades `quantity` of `future`, a contract or a chain, against the index that it is on.

    The cash leg is the whole basket, or else the `largest` members, the `members` named, or a
    `fund`. Rates, dividends, costs and borrow fees are the run's own.

    A trade starts on each bar at which the future is more than `entry_points` outside the band,
    until `max_position` contracts are held. It is unwound when the mispricing in its favour has
    fallen to `exit_points`, if that is set. From `days_before_expiry` trading days before expiry,
    it is rolled if `may_roll` is on and the next contract pays; if not, it is unwound then, or held
    if `hold_to_settlement`. With `tail`, the futures are discounted from expiry.

    Entries and early unwinds are ordered `delay_bars` after their signal, whatever the price is by
    then. Prices stamped more than `max_gap_seconds` apart give no signal.
    """

    future: Name = field(kw_only=False)
    quantity: Positive = 1.0
    max_position: Positive | None = None
    fund: Name | None = None
    members: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    largest: PositiveCount | None = None
    direction: Literal["both", "cash_and_carry", "reverse"] = "both"
    entry_points: NotNegative = 0.0
    exit_points: Number | None = None
    days_before_expiry: Count = 1
    may_roll: bool = False
    hold_to_settlement: bool = True
    tail: bool = False
    delay_bars: Count = 0
    max_gap_seconds: NotNegative = 60.0

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.fund, self.members, self.largest)) > 1:
            raise ValueError("give one of fund, members and largest, or none for the whole basket")
        if self.quantity > (self.max_position or math.inf):
            raise ValueError("max_position is less than the quantity of one trade")

    def on_start(self, context: Context) -> None:
        future = context.instrument(self.future)
        if not isinstance(future, Future | Futures) or future.underlying is None:
            raise InputError(f"{self.future} must be a future or a chain, with an underlying")
        future.checked_quantity(self.quantity)
        index = future.underlying
        if self.fund is None and not has_members(context, index):
            raise InputError(f"{index} has no members to trade: list them, or set fund")
        early = self.may_roll or not self.hold_to_settlement
        if early and context.fill == "next" and not self.days_before_expiry:
            raise InputError(
                "orders that fill at the next price need days_before_expiry of 1 or more"
            )
        context.state.update(index=index, trades=[], shares={}, foresees_dividends=True)

    def on_data(self, context: Context) -> None:
        futures = live_futures(context, self.future)
        index = context.state["index"]
        if futures and context.bar(index) and context.bar(self.fund or index):
            self._step(context, futures)
        for trade in live_trades(context):
            if trade.exit and not trade.working and not trade.bars_left:
                trade.leave()
            trade.mark()

    def on_timer(self, context: Context, timer: Timer) -> None:
        """The shares go at the close on which their future settles."""
        for trade in live_trades(context):
            if timer.name != f"settle {trade.future}" or trade.exit == "roll":
                continue
            for first, _ in trade.orders:
                context.cancel(first)
            if trade.stage == "waiting":
                trade.stage = "done"
                continue
            trade.exit, trade.bars_left = "settlement", 0
            trade.leave()

    def on_fill(self, context: Context, fill: Fill) -> None:
        hear(context, fill)

    def on_event(self, context: Context, event: Event) -> None:
        hear(context, event)
        state = context.state
        paid = isinstance(event, Dividend) and event.symbol in state["shares"]
        if paid and not state["foresees_dividends"]:
            message = (
                f"the cash leg pays dividends that the fair value did not foresee: set "
                f"{state['index']} under market.dividend_yield, or say when they were announced"
            )
            context.notify("undeclared_dividend", state["index"], message)

    def on_finish(self, context: Context) -> None:
        for trade in live_trades(context):
            if trade.stage == "open":
                trade.value_as_open()
                trade.record()

    def _is_late(self, context: Context, future: Future) -> bool:
        calendar, rule = (
            context.calendar(future.symbol),
            RollRule(days_before_expiry=self.days_before_expiry),
        )
        return calendar.day_of(context.now) >= rule.roll_day(future, calendar)

    def _step(self, context: Context, futures: list[Future]) -> None:
        state, index = context.state, context.state["index"]
        members = context.index_shares(index) if has_members(context, index) else {}
        stamps = {stamp(context, symbol) for symbol in (index, self.fund or index, *members)}
        ahead = next((each for each in futures if not self._is_late(context, each)), None)
        trades, shown = live_trades(context), ahead or futures[-1]
        wanted = {shown.symbol, *(trade.future for trade in trades)}
        fair = {
            each.symbol: FairValue(context, each, index)
            for each in futures
            if each.symbol in wanted and in_step(context, each.symbol, stamps, self.max_gap_seconds)
        }
        if not fair:
            return
        if self.fund:
            shares = {self.fund: context.price(index) / context.price(self.fund)}
        elif self.members or self.largest:
            shares = partial_shares(context, index, self.members, self.largest)
        else:
            shares = members
        reweighted = shares is members and shares != state["shares"]
        basket = whole_shares(
            context, shares, self.quantity * shown.multiplier, str(shown.currency)
        )
        state["shares"] = shares
        state["foresees_dividends"] = any(
            each.carry.dividend_points(each.rate) for each in fair.values()
        ) or bool(context.dividends(index))
        following = fair.get(ahead.symbol) if ahead else None
        for trade in trades:
            trade.stale_basket = trade.stale_basket or (reweighted and trade.stage != "waiting")
            if trade.future in fair and not trade.working:
                self._manage(context, trade, fair[trade.future], following, basket)
        if shown.symbol in fair:
            bounds = self._record_basis(context, fair[shown.symbol], basket)
            if ahead is not None:
                together = stamps == {stamp(context, shown.symbol)}
                self._consider(context, fair[shown.symbol], bounds, basket, together)

    def _record_basis(self, context: Context, fair: FairValue, basket: dict[str, float]) -> Band:
        bounds = band(
            fair,
            trading_costs(context, basket),
            trading_costs(context, {fair.future.symbol: self.quantity}),
            units=self.quantity * fair.future.multiplier,
            borrow_fee=basket_borrow_fee(context, basket),
            settles=self.hold_to_settlement,
        )
        context.record(
            "basis",
            symbol=fair.future.symbol,
            index=fair.carry.spot,
            future=fair.price,
            fair_value=fair.value,
            basis=fair.price - fair.carry.spot,
            mispricing=fair.mispricing,
            implied_repo=fair.carry.implied_repo(fair.price),
            lower=bounds.lower,
            upper=bounds.upper,
        )
        return bounds

    def _consider(
        self,
        context: Context,
        fair: FairValue,
        bounds: Band,
        basket: dict[str, float],
        together: bool,
    ) -> None:
        trades = [trade for trade in live_trades(context) if trade.exit != "roll"]
        if (len(trades) + 1) * self.quantity > (self.max_position or self.quantity) * (1 + _DUST):
            return
        for name, direction, edge in (
            ("cash_and_carry", 1, fair.price - bounds.upper),
            ("reverse", -1, bounds.lower - fair.price),
        ):
            if (
                self.direction in (name, "both")
                and edge > self.entry_points + _DUST * fair.carry.spot
                and all(trade.direction == direction for trade in trades)
            ):
                trade = self._new_trade(context, fair, direction, edge, together)
                if not self.delay_bars:
                    trade.enter(fair, basket)

    def _new_trade(
        self, context: Context, fair: FairValue, direction: int, edge: float, together: bool
    ) -> Trade:
        future = fair.future
        instant = last_call(context, future.expiry, context.state["shares"])
        context.set_timer(f"settle {future.symbol}", at=to_datetime(instant))
        return Trade.signal(
            context,
            future.symbol,
            index=context.state["index"],
            direction=direction,
            contracts=self.quantity,
            signalled=edge * self.quantity * future.multiplier,
            together=together,
            settles=self.hold_to_settlement,
            tailed=self.tail,
            bars_left=self.delay_bars,
        )

    def _manage(
        self,
        context: Context,
        trade: Trade,
        fair: FairValue,
        following: FairValue | None,
        basket: dict[str, float],
    ) -> None:
        late = self._is_late(context, fair.future)
        must_leave = late and not self.hold_to_settlement
        if trade.bars_left:
            trade.bars_left = 0 if must_leave else trade.bars_left - 1
            if trade.stage == "waiting" and must_leave:
                trade.stage = "done"
            elif trade.stage == "waiting" and not trade.bars_left:
                trade.enter(fair, basket)
        if trade.stage != "open" or trade.exit:
            return
        if self.exit_points is not None and trade.direction * fair.mispricing <= self.exit_points:
            trade.exit, trade.bars_left = "unwind", 0 if must_leave else self.delay_bars
        elif late and self.may_roll and following and self._roll(context, trade, fair, following):
            trade.exit = "roll"
        elif must_leave:
            trade.exit = "before_expiry"
        else:
            trade.adjust(fair, basket)

    def _roll(self, context: Context, trade: Trade, near: FairValue, far: FairValue) -> bool:
        """Order the roll if the far contract's carry beats the near one's by more than it costs."""
        direction, fee = trade.direction, basket_borrow_fee(context, trade.basket)
        near_edge, far_edge = (
            each.edge(direction, each.outlook(direction, fee)) for each in (near, far)
        )
        cost = trading_costs(context, {trade.future: self.quantity}).of(direction)
        cost += trading_costs(context, {far.future.symbol: self.quantity}).of(-direction)
        gain = far_edge - near_edge - cost / trade.units
        if not gain > self.entry_points + _DUST * far.carry.spot:
            return False
        legs = {trade.future: -trade.futures, far.future.symbol: trade.futures_wanted(far)}
        first = cast(int, context.order_package(legs))
        new = self._new_trade(context, far, direction, gain, trade.together)
        new.stage, new.bars_left, new.stale_basket = "opening", 0, trade.stale_basket
        trade.follow(first, 1)
        new.follow(first + 1, 1)
        return True
