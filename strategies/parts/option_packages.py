"""Holding a package of options, and replacing it as a whole."""

from dataclasses import field

from backtester import Context, Event, Expiry, Option, OrderClosed, RollRule, Strategy, terms
from backtester.validation import Name

from .chains import option_underlying, usual_roll
from .option_choice import Tenor, follow_split
from .option_menus import Menu
from .timing import years_left

Legs = dict[Option, float]


def open_package(context: Context, tenor: Tenor, legs: Legs) -> None:
    """Order the legs all or none, and remember them as the strategy's package."""
    quantities = {option.symbol: quantity for option, quantity in legs.items() if quantity}
    remembered = tenor.remember(context, legs)
    number = context.order_package(quantities)
    listed = [{"symbol": symbol, "quantity": quantity} for symbol, quantity in quantities.items()]
    context.state["package"] = {**remembered, "legs": listed, "order": number}


def close_package(context: Context) -> None:
    """Undo what is left of it. Legs go singly, so that one with no bid holds up no other."""
    package = context.state.pop("package", None)
    if package is None or context.cancel(package["order"]):
        return
    for leg in package["legs"]:
        symbol, option = leg["symbol"], context.instrument(leg["symbol"])
        if years_left(context, symbol) > 0 and context.position(symbol):
            context.order(symbol, option.round_to_lot(-leg["quantity"], toward_zero=True))


def forget_failed_package(context: Context, event: Event) -> None:
    """One that was refused is tried again. Undoing it would sell what the book held before."""
    package = context.state.get("package")
    if not (package and isinstance(event, OrderClosed)) or event.status == "filled":
        return
    if 0 <= event.order_number - package["order"] < len(package["legs"]):
        del context.state["package"]
        context.state.pop("opened", None)


@terms
class HoldPackage(Tenor, Strategy):
    """Buys options on `underlying`, and with `repeat` buys them afresh each time they are due."""

    underlying: Name = field(kw_only=False)
    repeat: bool = True
    roll: RollRule = field(default_factory=usual_roll)

    def legs(self, context: Context, underlying: str, menu: Menu) -> Legs | None:
        """The options and their quantities, or None if they cannot all be had now."""
        raise NotImplementedError

    def on_data(self, context: Context) -> None:
        package = context.state.get("package")
        if package and not self.is_due(context, package):
            return
        if context.state.get("opened") and not self.repeat:
            close_package(context)
            return
        underlying = option_underlying(context, self.underlying, self.roll)
        menu = self.menu(context, underlying) if underlying else None
        if underlying is None or menu is None:
            return
        if legs := self.legs(context, underlying, menu):
            close_package(context)
            open_package(context, self, legs)
            context.state["opened"] = True
        else:
            message = f"the options wanted on {underlying} are not all quoted, at distinct strikes"
            context.notify("no_options", underlying, message)

    def on_event(self, context: Context, event: Event) -> None:
        follow_split(context, event)
        forget_failed_package(context, event)

    def on_finish(self, context: Context) -> None:
        if "opened" not in context.state:
            message = f"the options wanted on {self.underlying} are not held: none could be dealt"
            context.notify("no_options", self.underlying, message)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        self.on_data(context)
