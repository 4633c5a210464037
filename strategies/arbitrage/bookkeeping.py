"""Hands each of the book's events to the trades that it belongs to."""

from backtester import Adjustment, Context, Dividend, Event, Fill, OrderClosed, Settlement

from .trade import Trade


def live_trades(context: Context) -> list[Trade]:
    fields = context.state["trades"]
    fields[:] = [each for each in fields if each["stage"] != "done"]
    return [Trade(context, each) for each in fields]


def hear(context: Context, event: Event) -> None:
    trades = live_trades(context)
    if isinstance(event, Fill):
        _on_fill(context, trades, event)
    elif isinstance(event, OrderClosed):
        for trade in trades:
            if trade.owns(event.order_number):
                _on_order_closed(context, trade, event)
    elif isinstance(event, Dividend):
        for trade in trades:
            trade.go_ex(event)
    elif isinstance(event, Settlement):
        for trade in trades:
            if trade.future == event.symbol:
                trade.settle(event.price)
    elif isinstance(event, Adjustment):
        _on_split(context, [trade for trade in trades if event.symbol in trade.basket], event)


def _on_fill(context: Context, trades: list[Trade], fill: Fill) -> None:
    for trade in trades:
        if trade.owns(fill.order_number):
            trade.take(fill, fill.quantity)
            return
    # An expiry takes from every trade. A liquidation or cash in lieu starts with the newest.
    left = fill.quantity
    for trade in trades if fill.reason == "expiry" else reversed(trades):
        held = trade.held(fill.symbol)
        if held * left < 0:
            if fill.reason != "cash_in_lieu":
                trade.exit = trade.exit or ("settlement" if fill.reason == "expiry" else "broken")
            part = -held if abs(left) >= abs(held) else left
            trade.take(fill, part)
            left -= part
            if not (trade.working or trade.basket or trade.futures):
                _orders_done(context, trade)


def _on_order_closed(context: Context, trade: Trade, order: OrderClosed) -> None:
    trade.working -= 1
    if order.status != "filled":
        trade.failed = True
        message = f"an arbitrage's order was {order.status}: the orders table says why"
        context.notify("arbitrage_order", trade.future, message)
    if not trade.working:
        _orders_done(context, trade)


def _orders_done(context: Context, trade: Trade) -> None:
    failed, orders = trade.failed, trade.orders
    trade.failed, trade.orders = False, []
    if trade.exit == "roll":
        if failed:
            trade.exit = None if trade.futures else "settlement"
            return
        _hand_over(context, trade, orders[-1][1])
    trade.note_level()
    if trade.stage == "opening":
        if not (trade.basket or trade.futures):
            trade.stage = "done"
            return
        trade.lock_in()
        if failed:
            trade.exit = trade.exit or "broken"
    if trade.exit and not (trade.basket or trade.futures):
        trade.record()
    else:
        trade.mark()


def _hand_over(context: Context, old: Trade, last_order: int) -> None:
    """The basket passes, at no cost, to the trade that has the other leg of the roll."""
    new = next(trade for trade in live_trades(context) if trade.owns(last_order + 1))
    bar = context.bar(old.future)
    at_open = bar is not None and old.future_price == bar.open != bar.price
    for symbol, quantity in list(old.basket.items()):
        own = context.bar(symbol)
        price = own.open if at_open and own and own.open is not None else context.price(symbol)
        old.deal(symbol, -quantity, price, price)
        new.deal(symbol, quantity, price, price)


def _on_split(context: Context, holders: list[Trade], split: Adjustment) -> None:
    terms = context.instrument(split.symbol)
    for trade in holders:
        trade.basket[split.symbol] *= split.quantity_factor
    # The book sells one fraction of a share for them all, so the newest trade gathers the parts.
    for trade in holders[:-1]:
        held, price = trade.basket[split.symbol], context.price(split.symbol)
        if part := held - terms.round_to_lot(held, toward_zero=True):
            trade.book(split.symbol, -part, price, price)
            holders[-1].book(split.symbol, part, price, price)
