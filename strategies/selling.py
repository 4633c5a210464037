"""Selling one option after another."""

from dataclasses import field

from backtester import Context, Expiry, Futures, RollRule, Strategy, terms
from backtester.dates import to_instant
from backtester.validation import Name, Number

from .option_choice import OptionChoice


@terms
class Sale(OptionChoice):
    """Sell `quantity` of this option, or buy if negative, and another as each one ends."""

    quantity: Number = 1.0

    def keep_open(self, context: Context, symbol: str, roll: RollRule) -> None:
        """Sell an option on `symbol`, or on the spot that it follows, unless one is running."""
        sold = context.state.get("sold")
        if (
            sold
            and to_instant(context.now) < sold["expiry"]
            and context.position(sold["symbol"], working=True)
        ):
            return
        instrument = context.instrument(symbol)
        underlying = getattr(instrument, "underlying", None) or symbol
        if underlying == symbol and isinstance(instrument, Futures):
            future = context.continuous(symbol, roll).contract
            if future is None:
                return
            underlying = future.symbol
        if context.is_fresh(underlying):
            option = self.find(context, underlying)
            if to_instant(option.expiry) <= to_instant(context.now):
                return
            context.order(option.symbol, -self.quantity)
            context.state["sold"] = {"symbol": option.symbol, "expiry": to_instant(option.expiry)}


@terms
class SellOptions(Strategy):
    """The unhedged side of a strategy that sells options."""

    symbol: Name = field(kw_only=False)
    sell: Sale
    roll: RollRule

    def on_data(self, context: Context) -> None:
        self.sell.keep_open(context, self.symbol, self.roll)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        self.on_data(context)
