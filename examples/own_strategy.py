"""A new strategy from outside the package: hold a share, and leave when it falls from its peak."""

import pandas as pd

from backtester import Context, Equity, Strategy, run, terms


@terms
class TrailingStop(Strategy):
    """Buys `quantity` of `symbol`, and sells for good when `fall` (a decimal) off its peak."""

    symbol: str
    quantity: float
    fall: float = 0.1

    def __post_init__(self) -> None:
        if not 0 < self.fall < 1:
            raise ValueError(f"fall must be between 0 and 1, not {self.fall}")

    def on_data(self, context: Context) -> None:
        if context.state.get("stopped") or not context.is_fresh(self.symbol):
            return
        price = context.price(self.symbol)
        peak = max(price, context.state.get("peak", price))
        stopped = price <= peak * (1 - self.fall)
        context.state.update(peak=peak, stopped=stopped)
        context.order_target(self.symbol, 0 if stopped else self.quantity)
        context.record("stop", price=price, level=peak * (1 - self.fall))


if __name__ == "__main__":
    closes = [100.0, 102.0, 120.0, 107.0, 105.0, 130.0]
    days = pd.bdate_range("2024-01-08", periods=len(closes))
    synthetic = pd.DataFrame({"time": days, "symbol": "XYZ", "close": closes})
    strategy = TrailingStop(symbol="XYZ", quantity=50)
    result = run(strategy, data=[synthetic], instruments=[Equity("XYZ")])
    print(result.records["stop"])

    # Orders fill at the next price: in at 102, and out at 105, after 107 broke the level of 108.
    print(f"P&L {result.pnl:.2f}")
    assert result.pnl == 50 * (105 - 102)
