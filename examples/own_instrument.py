"""A new kind of contract from outside the package: its terms, its pricer and its lifecycle."""

import math
from collections.abc import Iterable
from typing import cast

import numpy as np
import pandas as pd

from backtester import Equity, Strategy, run, terms
from backtester.extending import (
    GREEK_NAMES,
    MICROSECONDS_PER_YEAR,
    Book,
    Contract,
    Lifecycle,
    Market,
    MarketView,
    Moment,
    Position,
    Pricer,
    Valuation,
    expire,
    expiry_dates,
    final_bar,
    lifecycle_for,
    pricer_for,
    to_instant,
)


@terms
class ShareForward(Contract):
    """Pays the share's price at `expiry` less `strike`, in cash. It allows for no dividends."""

    underlying: str
    strike: float
    expiry: Moment

    @property
    def underlying_symbol(self) -> str:
        return self.underlying


class ShareForwardPricer(Pricer):
    def value(self, market: MarketView) -> Valuation:
        first = self.contracts[0]  # A batch shares its underlying and currency.
        strikes = np.array([each.strike for each in self.contracts])
        expiries = np.array([to_instant(each.expiry) for each in self.contracts])
        years = np.maximum(expiries - market.now, 0) / MICROSECONDS_PER_YEAR
        spot, rate = market.price(first.underlying), market.rate(first.currency, years)
        owed = strikes * np.exp(-rate * years)
        price, zeros = spot - owed, np.zeros(len(owed))
        known = {"value": price, "delta": zeros + 1, "theta": -rate * owed, "rho": years * owed}
        greeks = np.array([known.get(name, zeros) for name in GREEK_NAMES])
        quoted = np.zeros(len(owed), bool)
        return Valuation(market.now, price, quoted, greeks, {"spot": spot, "rate": rate})


class ShareForwardLifecycle(Lifecycle):
    def dates(self, contract: ShareForward, market: Market) -> Iterable[int]:
        return expiry_dates(contract, market)

    def watched(self, contract: ShareForward, market: Market) -> Iterable[str]:
        return (contract.underlying,)

    def settle(self, position: Position, book: Book) -> None:
        forward = cast(ShareForward, position.contract)
        if final_bar(forward, forward.underlying, book.market) is not None:
            expire(position, book, book.market.price(forward.underlying) - forward.strike)


pricer_for.register(ShareForward, lambda contract: ShareForwardPricer)
lifecycle_for.register(ShareForward, lambda contract: ShareForwardLifecycle())

if __name__ == "__main__":
    days = ["2023-01-03", "2023-07-03", "2024-01-03"]
    synthetic = pd.DataFrame({"time": days, "symbol": "XYZ", "close": [100.0, 90.0, 112.0]})
    forward = ShareForward("FORWARD", underlying="XYZ", strike=100, expiry=days[-1])
    result = run(
        Strategy(),
        data=[synthetic],
        instruments=[Equity("XYZ"), forward],
        positions={"FORWARD": 10},
        market={"rate": {"USD": 0.05}},
    )
    print(result.attribution.groupby("source").amount.sum())

    # Each costs 100 - 100 exp(-0.05). Borrowed for a year, that grows to 100 (exp(0.05) - 1).
    # Each pays 112 - 100, so ten gain 10 (12 - 5.1271) = 68.729.
    print(f"P&L {result.pnl:.3f}")
    assert math.isclose(result.pnl, 10 * (12 - 100 * math.expm1(0.05)))
