"""Hold a futures position through time."""

from dataclasses import field
from typing import cast

from backtester import Context, Expiry, Fill, Future, MissingDataError, RollRule, Strategy, terms
from backtester.validation import Name, Number, PositiveCount


@terms
class FuturesRoll(Strategy, RollRule):
    """Holds `quantity` contracts of the chain `symbol`, and rolls them by the keys of `RollRule`.

    With `over_days`, an equal share moves on each of that many days, and whatever is left moves
    before expiry. Each move is one package of two legs, and a row of `records["rolls"]`.
    """

    symbol: Name = field(kw_only=False)
    quantity: Number
    over_days: PositiveCount = 1

    def on_data(self, context: Context) -> None:
        wanted, state = context.continuous(self.symbol, self).contract, context.state
        if wanted is None:
            return
        if "held" not in state:
            context.order_target(wanted.symbol, self.quantity)
            state.update(held=wanted.symbol, days_done=0, last_day=None)
        elif wanted.symbol != state["held"]:
            self._roll(context, cast(Future, context.instrument(state["held"])), wanted)

    def on_fill(self, context: Context, fill: Fill) -> None:
        # The legs of a package fill one after the other, the closing leg first.
        state = context.state
        if fill.quantity * self.quantity < 0:
            state["closed"] = [fill.symbol, fill.reference_price]
        elif closed := state.pop("closed", None):
            units = fill.quantity * context.instrument(fill.symbol).multiplier
            context.record(
                "rolls",
                chain=self.symbol,
                closed=closed[0],
                opened=fill.symbol,
                quantity=fill.quantity,
                closed_price=closed[1],
                opened_price=fill.reference_price,
                roll_yield=units
                * (closed[1] - fill.reference_price)
                * context.exchange_rate(fill.currency),
            )

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        if expiry.symbol not in (context.state.get("held"), context.state.get("left")):
            return
        if expiry.time < context.now:
            # Heard late: a paper run was down or paused over the roll. Buy back in.
            message = f"{expiry.symbol} expired while the run was not trading, so it was not rolled"
            context.notify("missed_roll", self.symbol, message)
            for order in context.working_orders:
                context.cancel(order.order_number)
            context.state.clear()
            return
        later = [
            each.symbol for each in context.futures(self.symbol) if each.symbol != expiry.symbol
        ]
        cause = "the two had no prices together from the roll date on"
        if not later:
            cause = "the data has none"
        elif context.working_orders:
            cause = "the roll was ordered but had not filled, so raise days_before_expiry"
        raise MissingDataError(
            f"{expiry.symbol} expired before it was rolled into "
            f"{later[0] if later else 'a later contract'}: {cause}"
        )

    def on_finish(self, context: Context) -> None:
        if "held" not in context.state:
            message = f"no contract of {self.symbol} had a price before its roll, so none is held"
            context.notify("no_contract", self.symbol, message)

    def _roll(self, context: Context, held: Future, wanted: Future) -> None:
        state, calendar = context.state, context.calendar(self.symbol)
        today = calendar.day_of(context.now)
        if state["last_day"] == str(today) or not (
            context.is_fresh(held.symbol) and context.is_fresh(wanted.symbol)
        ):
            return
        state.update(days_done=state["days_done"] + 1, last_day=str(today))
        # An order that waits for the next price needs a day in hand.
        last_chance = calendar.shift(
            calendar.day_of(held.expiry), -1 if context.fill == "next" else 0
        )
        days_left = 0 if today >= last_chance else max(self.over_days - state["days_done"], 0)
        kept = held.round_to_lot(self.quantity * days_left / self.over_days)
        position = context.position(held.symbol, working=True)
        # The book holds less than `quantity` if an order was refused.
        moved = position - min(kept, position, key=abs)
        context.order_package({held.symbol: -moved, wanted.symbol: moved})
        if not days_left:
            state.update(left=held.symbol, held=wanted.symbol, days_done=0, last_day=None)
