"""Single options that a strategy picks for itself and replaces: one it sells, or hedges in."""

import math
from collections.abc import Mapping
from dataclasses import field
from typing import Annotated, Any

from pydantic import PlainValidator

from backtester import Context, Event, Expiry, RollRule, Strategy, terms
from backtester.validation import Name, NotNegative, Number

from .chains import option_underlying
from .option_choice import OptionChoice, follow_split
from .rebalancing import call_for_hedge
from .timing import years_left

# An option with less than this share of its first potency would have to be held in great size.
_MIN_POTENCY = 0.5


def symbols_held(context: Context) -> set[str]:
    """The symbols with a position or a working order."""
    return {*context.positions, *(order.symbol for order in context.working_orders)}


def _close_out(context: Context, symbol: str) -> None:
    """Trade an option back to nothing, unless its expiry is about to do that."""
    if years_left(context, symbol) > 0:
        context.order_target(symbol, 0)


@terms
class Sale(OptionChoice):
    """Sell `quantity` of this option, or buy if negative, and another as each one ends."""

    quantity: Number = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.quantity:
            raise ValueError("quantity must not be zero")

    def keep_open(self, context: Context, symbol: str, roll: RollRule) -> bool:
        """Sell an option on `symbol`, or on the spot that it follows, unless one is running.

        Returns whether it sold one.
        """
        sold = context.state.get("sold")
        running = sold and context.position(sold["symbol"], working=True)
        if sold and running and not self.is_due(context, sold):
            return False
        underlying = option_underlying(context, symbol, roll)
        taken = symbols_held(context) - {sold["symbol"] if sold else ""}
        option = self.find(context, underlying, taken) if underlying else None
        if option is None:
            return False
        context.state["sold"] = self.remember(context, [option])
        if sold and running:
            if option.symbol == sold["symbol"]:
                return False
            _close_out(context, sold["symbol"])
        context.order(option.symbol, -self.quantity)
        return True

    def notice_if_never_sold(self, context: Context, symbol: str) -> None:
        if "sold" not in context.state:
            message = f"no option on {symbol} was sold: none could be dealt at any time"
            context.notify("no_options", symbol, message)


@terms
class SellOptions(Strategy):
    """The unhedged side of a strategy that sells options."""

    symbol: Name = field(kw_only=False)
    sell: Sale
    roll: RollRule

    def on_data(self, context: Context) -> None:
        self.sell.keep_open(context, self.symbol, self.roll)

    def on_event(self, context: Context, event: Event) -> None:
        follow_split(context, event)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        self.on_data(context)


@terms
class HedgeOption(OptionChoice):
    """An option to hedge in, of at most `max_position` contracts, long or short.

    `underlying` defaults to that of the first hedge named. With no `days_before_expiry`, the option
    is replaced when half of its `days` are left. With no `roll_move`, it is also replaced when it
    has drifted so far from the money that its gamma and vega have halved.
    """

    underlying: Name | None = None
    max_position: NotNegative | None = None

    @property
    def days_left_at_roll(self) -> int:
        return self.days // 2 if self.days_before_expiry is None else self.days_before_expiry

    def is_due(self, context: Context, chosen: dict[str, Any]) -> bool:
        if super().is_due(context, chosen):
            return True
        least: float = _MIN_POTENCY * chosen["potency"]
        return self.roll_move is None and _potency(context, chosen["symbol"]) < least

    def current(
        self, context: Context, underlying: str, memory: dict[str, Any], slot: str
    ) -> str | None:
        """The option in use. Replacing one closes its position, and calls for a hedge."""
        picks = memory.setdefault("picks", {})
        old = picks.get(slot)
        if old is None or self.is_due(context, old):
            # Hedging in an option that the book holds would only undo the position.
            taken = symbols_held(context) | {each["symbol"] for each in picks.values()}
            option = self.find(context, underlying, taken - {old["symbol"]} if old else taken)
            if option is not None:
                potency = _potency(context, option.symbol)
                picks[slot] = {**self.remember(context, [option]), "potency": potency}
                call_for_hedge(memory)
                if old and old["symbol"] != option.symbol:
                    _close_out(context, old["symbol"])
        return picks[slot]["symbol"] if slot in picks else None


def _potency(context: Context, symbol: str) -> float:
    """The geometric mean of gamma and vega, which time alone leaves unchanged at the money."""
    greeks = context.unit_greeks(symbol)
    return math.sqrt(abs(greeks.gamma * greeks.vega))


def _hedge(given: Any) -> str | HedgeOption:
    if isinstance(given, Mapping):
        return HedgeOption(**given)
    if isinstance(given, HedgeOption) or (isinstance(given, str) and given):
        return given
    raise ValueError(f"expected a symbol, or a table with right and days, not {given!r}")


HedgeInput = Annotated[str | HedgeOption, PlainValidator(_hedge)]
