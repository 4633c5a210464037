"""Keep a book of options delta-neutral."""

from dataclasses import field

from backtester import Context, Expiry, Futures, InputError, RollRule, Strategy, terms
from backtester.dates import to_instant
from backtester.hedging.rules import HedgeState, Interval, RuleInput
from backtester.market.inputs import VolatilityInput
from backtester.validation import Name

from .selling import Sale, SellOptions


@terms
class DeltaHedge(Strategy):
    """Trades `hedge` against the delta of everything else that the book holds on its underlying.

    `hedge` is a share, a currency pair, a future, or a futures chain that is rolled by `roll`.
    `rule` says when to trade; the first hedge, and one after each expiry or roll, is always made.
    `volatility` is the hedging volatility, in any form that `market.volatility` takes: it changes
    the trades and never the marks. `sell` keeps the book short of one option after another.
    """

    hedge: Name = field(kw_only=False)
    rule: RuleInput = field(default_factory=Interval)
    volatility: VolatilityInput | None = None
    sell: Sale | None = None
    roll: RollRule = field(default_factory=lambda: RollRule(days_before_expiry=5))

    def unhedged(self) -> Strategy:
        return SellOptions(self.hedge, sell=self.sell, roll=self.roll) if self.sell else Strategy()

    def on_start(self, context: Context) -> None:
        context.instrument(self.hedge)
        underlying = context.underlying(self.hedge)
        held = {context.underlying(symbol) for symbol in context.positions}
        if self.sell is None and underlying not in held:
            raise InputError(
                f"nothing in the book is on {underlying}, so there is nothing to hedge: give "
                "positions or sell, and set the underlying of a future that hedges options on spot"
            )

    def on_data(self, context: Context) -> None:
        if self.sell is not None:
            self.sell.keep_open(context, self.hedge, self.roll)
        self._hedge(context, new_bars=1)

    def on_expiry(self, context: Context, expiry: Expiry) -> None:
        context.state.pop("last_hedge", None)
        if self.sell is not None:
            self.sell.keep_open(context, self.hedge, self.roll)
        self._hedge(context, new_bars=0)

    def _hedge(self, context: Context, new_bars: int) -> None:
        state, symbol = context.state, self._contract(context)
        if symbol is None or not context.is_fresh(symbol):
            return
        state["bars_since"] = state.get("bars_since", 0) + new_bars
        greeks = context.greeks(symbol, volatility=self.volatility, working=True)
        if adjust := self.rule.volatility_adjustment(greeks.gamma):
            greeks = context.greeks(
                symbol, volatility=self.volatility, adjust_volatility=adjust, working=True
            )
        now, spot = to_instant(context.now), context.price(symbol)
        due, change = True, -greeks.delta
        if "last_hedge" in state:
            last_instant, last_spot = state["last_hedge"]
            due, change = self.rule.rebalance(
                HedgeState(
                    greeks.delta,
                    greeks.gamma,
                    spot,
                    now,
                    last_spot,
                    last_instant,
                    state["bars_since"],
                )
            )
        if due:
            state.update(last_hedge=[now, spot], bars_since=0)
            contracts = float(change / context.unit_greeks(symbol).delta)
            context.order_target(symbol, context.position(symbol, working=True) + contracts)

    def _contract(self, context: Context) -> str | None:
        """The contract to hedge in. When a chain moves on, the hedge in the old one is closed."""
        if not isinstance(context.instrument(self.hedge), Futures):
            return self.hedge
        future, state = context.continuous(self.hedge, self.roll).contract, context.state
        if future is None:
            return None
        if state.setdefault("contract", future.symbol) != future.symbol:
            context.order_target(state["contract"], 0)
            state["contract"] = future.symbol
            state.pop("last_hedge", None)
        return future.symbol
