"""Selling one option after another."""

from dataclasses import field

from backtester import Context, Event, Expiry, RollRule, Strategy, terms
from backtester.validation import Name, Number

from .option_choice import OptionChoice, close_out, follow_split, symbols_held
from .rebalancing import option_underlying


@terms
class Sale(OptionChoice):
    """Sell `quantity` of this option, or buy if negative, and another as each one ends."""

    quantity: Number = 1.0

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
            close_out(context, sold["symbol"])
        context.order(option.symbol, -self.quantity)
        return True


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
