"""A 10/30 moving-average cross on synthetic one-minute bars, with one Python call a bar."""

import math

import numpy as np

from benchmarks.harness import OURS, SEED, Contender, Environment, Target, Workload

BARS, FAST, SLOW, UNITS, CASH = 200_000, 10, 30, 100, 1_000_000


def bars(count=BARS):
    """Prices are whole cents, and each open is the last close."""
    import pandas as pd

    random, step = np.random.RandomState(SEED + 1), 0.20 / math.sqrt(252 * 390)
    close = np.rint(10_000 * np.exp(np.cumsum(step * random.standard_normal(count) - step**2 / 2)))
    open_ = np.concatenate(([10_000.0], close[:-1]))
    columns = {
        "time": np.datetime64("2020-01-01T00:01", "ns") + np.arange(count) * np.timedelta64(1, "m"),
        "open": open_ / 100,
        "high": (np.maximum(open_, close) + random.randint(0, 5, count)) / 100,
        "low": (np.minimum(open_, close) - random.randint(0, 5, count)) / 100,
        "close": close / 100,
        "volume": random.randint(10_000, 100_000, count).astype(float),
    }
    return pd.DataFrame(columns)


class Cross:
    """Long while the fast average is above the slow, and short while below, from the first cross.

    Sums are kept in whole cents, so that every engine sees the same crosses.
    """

    def __init__(self):
        self.ring = [0] * SLOW
        self.calls = self.fast = self.slow = self.side = self.position = 0

    def update(self, close):
        """The signed units to trade now."""
        cents, number, ring = round(close * 100), self.calls, self.ring
        self.fast += cents - ring[(number - FAST) % SLOW]
        self.slow += cents - ring[number % SLOW]
        ring[number % SLOW] = cents
        self.calls = number + 1
        if number < SLOW - 1:
            return 0
        gap = self.fast * SLOW - self.slow * FAST
        if gap == 0 or gap * self.side > 0:
            return 0
        is_first, self.side = self.side == 0, 1 if gap > 0 else -1
        if is_first:
            return 0
        order = self.side * UNITS - self.position
        self.position += order
        return order


def replay(watch, data, out=None):
    from backtester import Equity, Strategy, run

    cross = Cross()

    class Flip(Strategy):
        def on_bar(self, context, bar):
            if order := cross.update(bar.close):
                context.order("X", order)

    with watch:
        result = run(Flip(), data=[data], instruments=[Equity("X")], cash=CASH, out=out)
    fills = result.manifest["tables"]["fills"]
    return {"count": cross.calls, "fills": fills, "pnl": round(result.pnl, 2)}


def ours(watch):
    return replay(watch, bars().assign(symbol="X"))


def backtesting_py(watch):
    import warnings

    from backtesting import Backtest, Strategy

    warnings.filterwarnings("ignore", message=".*remain open.*")
    frame, cross = bars().set_index("time").rename(columns=str.capitalize), Cross()
    cross.update(float(frame.Close.iloc[0]))  # Its loop starts on the second bar.

    class Flip(Strategy):
        def init(self):
            pass

        def next(self):
            if order := cross.update(float(self.data.Close[-1])):
                (self.buy if order > 0 else self.sell)(size=abs(order))

    backtest = Backtest(frame, Flip, cash=CASH, commission=0)
    with watch:
        figures = backtest.run()
    # Each fill opens one trade, and the last is still open.
    fills = int(figures["# Trades"]) + len(figures["_strategy"].trades)
    pnl = round(float(figures["Equity Final [$]"]) - CASH, 2)
    return {"count": cross.calls, "fills": fills, "pnl": pnl}


def nautilus_trader(watch):
    from decimal import Decimal

    from nautilus_trader.backtest.engine import BacktestEngine
    from nautilus_trader.config import BacktestEngineConfig, LoggingConfig
    from nautilus_trader.model.currencies import USD
    from nautilus_trader.model.data import Bar, BarType
    from nautilus_trader.model.enums import AccountType, OmsType, OrderSide
    from nautilus_trader.model.identifiers import InstrumentId, Symbol, Venue
    from nautilus_trader.model.instruments import Equity
    from nautilus_trader.model.objects import Money, Price, Quantity
    from nautilus_trader.trading.strategy import Strategy

    venue, cross, fills, frame = Venue("SIM"), Cross(), [], bars()
    name, bar_type = (
        InstrumentId(Symbol("X"), venue),
        BarType.from_str("X.SIM-1-MINUTE-LAST-EXTERNAL"),
    )

    class Flip(Strategy):
        def on_start(self):
            self.subscribe_bars(bar_type)

        def on_bar(self, bar):
            if order := cross.update(bar.close.as_double()):
                side = OrderSide.BUY if order > 0 else OrderSide.SELL
                self.submit_order(self.order_factory.market(name, side, Quantity(abs(order), 0)))

        def on_order_filled(self, event):
            fills.append(event)

    quiet = LoggingConfig(bypass_logging=True)
    engine = BacktestEngine(BacktestEngineConfig(logging=quiet, run_analysis=False))
    engine.add_venue(
        venue, OmsType.NETTING, AccountType.MARGIN, [Money(CASH, USD)], base_currency=USD
    )
    free = {"maker_fee": Decimal(0), "taker_fee": Decimal(0)}
    engine.add_instrument(
        Equity(name, Symbol("X"), USD, 2, Price(0.01, 2), Quantity(1, 0), 0, 0, **free)
    )
    rows = frame.astype({"time": "int64"}).itertuples(index=False)
    engine.add_data(
        [
            Bar(bar_type, *(Price(each, 2) for each in prices), Quantity(volume, 0), time, time)
            for time, *prices, volume in rows
        ]
    )
    engine.add_strategy(Flip())
    with watch:
        engine.run()
    last = Price(frame["close"].iloc[-1], 2)
    pnl = engine.cache.account_for_venue(venue).balance_total(USD).as_double() - CASH
    pnl += sum(each.unrealized_pnl(last).as_double() for each in engine.cache.positions_open())
    return {"count": cross.calls, "fills": len(fills), "pnl": round(pnl, 2)}


WORKLOAD = Workload(
    "W1: replay of 200,000 bars",
    "Bars",
    [
        Contender(OURS, ours),
        Contender(
            "backtesting.py", backtesting_py, Environment("backtesting", "backtesting==0.6.6")
        ),
        Contender(
            "nautilus_trader", nautilus_trader, Environment("nautilus", "nautilus_trader==1.221.0")
        ),
    ],
    answers={"fills": 7783, "pnl": -124.0},
    targets=[
        Target("rate", OURS, "backtesting.py", least=2),
        Target("rate", OURS, "nautilus_trader", least=8),
    ],
)
